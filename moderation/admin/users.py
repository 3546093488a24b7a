from typing import Any

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount, SocialApp, SocialToken
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group
from django.db import models
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from moderation.access.provisioning import fill_token, revoke_access
from moderation.models import ApiToken, AuditEvent, User
from moderation.records import audit
from moderation.web.admin_site import show_secret
from moderation.web.pasted import PastedEmail

admin.site.unregister([Group, Authenticator, EmailAddress, SocialAccount, SocialApp, SocialToken])


@admin.register(User)
class UserAdmin(DjangoUserAdmin):
    list_display = ["username", "role", "is_active", "has_code"]
    list_filter = ["role", "is_active"]
    fieldsets = [(None, {"fields": ["username", "password", "role", "is_active", "email"]})]
    add_fieldsets = ((None, {"fields": ["username", "role", "email", "usable_password", "password1", "password2"]}),)
    actions = ["reset_factors"]
    formfield_overrides = {models.EmailField: {"form_class": PastedEmail}}

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return super().get_queryset(request).prefetch_related("authenticator_set")

    @admin.display(description=_("Two-factor authentication"), boolean=True)
    def has_code(self, user: User) -> bool:
        return bool(user.authenticator_set.all())

    @admin.action(description=_("Reset two-factor authentication and the link to single sign-on"))
    def reset_factors(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            user.authenticator_set.all().delete()
            user.socialaccount_set.all().delete()
            audit.record(AuditEvent.USER, f"user {user}", reset="sign-in")
        self.message_user(request, _("They can now sign in without a code, and set one up again."))

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        # Otherwise a superuser would stay an admin whatever role this form showed.
        obj.is_superuser = obj.is_superuser and "role" not in form.changed_data
        super().save_model(request, obj, form, change)
        if not obj.is_active:
            revoke_access(obj)

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> User | None:
        user: User | None = super().get_object(request, object_id, from_field)
        if user:
            user.role = user.effective_role
        return user


@admin.register(ApiToken)
class ApiTokenAdmin(admin.ModelAdmin):
    """Deleting a token revokes it."""

    list_display = ["prefix", "user", "created_at"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        obj.secret = fill_token(obj)
        obj.save()

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: str | None = None) -> HttpResponse:
        hint = _("Send it in the Authorization header, after the word Bearer. It can do whatever its user can.")
        return show_secret(request, _("API token"), obj.secret, hint, reverse("admin:moderation_apitoken_changelist"))
