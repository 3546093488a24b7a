"""How django-allauth signs people in here: only those whom an admin has added."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.utils.translation import gettext as _

from moderation.models import AuditEvent, User
from moderation.records import audit
from vendors.fields import decrypt, encrypt


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: Any) -> str:
        """Counting by name alone would let anyone who knows a name keep its owner out."""
        return f"{self.get_client_ip(request)} {credentials.get('username', '').lower()}"

    def add_message(self, request: HttpRequest, level: int, message_template: Any = "", *args: Any, **kw: Any) -> None:
        if not str(message_template).endswith(("logged_in.txt", "logged_out.txt", "account_connected.txt")):
            super().add_message(request, level, message_template, *args, **kw)

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return self.get_login_redirect_url(request)


class ProviderAdapter(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        """The first sign-in is matched by a verified address. After that, the provider's own id counts."""
        if sociallogin.is_existing:
            return
        verified = [address.email for address in sociallogin.email_addresses if address.verified]
        matches = [user for email in verified for user in User.objects.filter(email__iexact=email, is_active=True)]
        if len(matches) != 1 or matches[0].socialaccount_set.exists():
            audit.record(AuditEvent.SIGN_IN_FAILED, sociallogin.user.email or sociallogin.account.uid)
            raise PermissionDenied(
                _("No user here has the verified email address that your provider gave. Ask an admin to add you.")
            )
        sociallogin.connect(request, matches[0])


class CodeAdapter(DefaultMFAAdapter):
    def encrypt(self, text: str) -> str:
        return encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        return decrypt(encrypted_text.encode()).decode()
