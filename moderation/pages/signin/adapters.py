"""How django-allauth signs people in here: only those whom an admin has added."""

from typing import Any

import requests
from allauth.account.adapter import DefaultAccountAdapter
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.conf import settings
from django.http import HttpRequest

from moderation.models import User
from moderation.pages.signin.provider import reason_for, refuse
from moderation.review import claims
from moderation.web.guards import user_of
from vendors import outgoing
from vendors.explanations import Explanation, Problem
from vendors.fields import decrypt, encrypt
from vendors.pooling import release_connections

PROVIDER_SECONDS = 5


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: Any) -> str:
        """Count attempts by address and name. By name alone, anyone who knows a name could keep its owner out."""
        return f"{self.get_client_ip(request)} {credentials.get('username', '').lower()}"

    def add_message(self, request: HttpRequest, level: int, message_template: Any = "", *args: Any, **kw: Any) -> None:
        if not str(message_template).endswith(("logged_in.txt", "logged_out.txt", "account_connected.txt")):
            super().add_message(request, level, message_template, *args, **kw)

    def logout(self, request: HttpRequest) -> None:
        """Give up the case in hand. The page cannot: by the time that it closes, it is signed out."""
        user = user_of(request)
        super().logout(request)
        claims.release_held(user)

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return self.get_login_redirect_url(request)


class ProviderAdapter(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        """The first sign-in is matched by a verified address. After that, the provider's own id counts."""
        if sociallogin.is_existing:
            return
        try:
            sociallogin.connect(request, _user_for(sociallogin))
        except Problem as problem:
            who = sociallogin.user.email or sociallogin.account.uid
            raise ImmediateHttpResponse(refuse(request, problem.reason, who)) from None

    def on_authentication_error(
        self, request: HttpRequest, provider: Any, error: Any = None, exception: Any = None, extra_context: Any = None
    ) -> None:
        raise ImmediateHttpResponse(refuse(request, reason_for(request, exception)))

    def get_requests_session(self) -> requests.Session:
        return _Session()


class _Session(outgoing.Session):
    def request(self, method: Any, url: Any, *args: Any, **options: Any) -> requests.Response:
        options.setdefault("timeout", PROVIDER_SECONDS)
        release_connections()
        return super().request(method, url, *args, **options)


def _user_for(sociallogin: Any) -> User:
    address = next(iter(sociallogin.email_addresses), None)
    if not address:
        raise Problem(Explanation("The provider gave no email address. An admin must add that claim to its tokens."))
    if not address.verified:
        data = sociallogin.account.extra_data
        claims = [part.get("email_verified") for part in (data, data.get("userinfo") or {}, data.get("id_token") or {})]
        answers = {str(claim).lower() for claim in claims if claim is not None}
        if any(answer != "true" for answer in answers):
            raise Problem(Explanation("The provider says that %(email)s is not verified.", email=address.email))
        if not answers and not settings.OIDC_TRUST_EMAIL:
            raise Problem(
                Explanation(
                    "The provider does not say whether %(email)s is verified. "
                    "If only its admins can set addresses, set FRAMEWATCH_OIDC_TRUST_EMAIL=1.",
                    email=address.email,
                )
            )
    matches = list(User.objects.filter(email__iexact=address.email, is_active=True))
    if len(matches) != 1:
        raise Problem(Explanation("No one user here has the address %(email)s. Ask an admin.", email=address.email))
    if matches[0].socialaccount_set.exists():
        raise Problem(Explanation("That user is tied to another account at the provider. An admin can reset that."))
    return matches[0]


class CodeAdapter(DefaultMFAAdapter):
    def encrypt(self, text: str) -> str:
        return encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        return decrypt(encrypted_text.encode()).decode()
