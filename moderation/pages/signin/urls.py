"""Only these of django-allauth's pages exist. There is no sign-up, and no reset by email."""

from allauth.account import views as account
from allauth.mfa.base import views as codes
from allauth.mfa.recovery_codes import views as recovery
from allauth.mfa.totp import views as totp
from allauth.socialaccount import views as social
from allauth.socialaccount.providers.openid_connect import views as oidc
from csp.decorators import csp_update
from django.urls import path
from django.views.generic import RedirectView

from moderation.pages.signin.provider import explaining_outages

with_inline_image = csp_update({"img-src": ["'self'", "data:"]})

urlpatterns = [
    path("login/", account.login, name="account_login"),
    path("logout/", account.logout, name="account_logout"),
    path("inactive/", account.account_inactive, name="account_inactive"),
    path("reauthenticate/", account.reauthenticate, name="account_reauthenticate"),
    path("password/", account.password_change, name="account_change_password"),
    # Only an admin gives a first password, so someone who has none is sent back.
    path("password/none/", RedirectView.as_view(pattern_name="preferences"), name="account_set_password"),
    path("2fa/", codes.index, name="mfa_index"),
    path("2fa/code/", codes.authenticate, name="mfa_authenticate"),
    path("2fa/again/", codes.reauthenticate, name="mfa_reauthenticate"),
    path("2fa/activate/", with_inline_image(totp.activate_totp), name="mfa_activate_totp"),
    path("2fa/deactivate/", totp.deactivate_totp, name="mfa_deactivate_totp"),
    path("2fa/recovery/", recovery.view_recovery_codes, name="mfa_view_recovery_codes"),
    path("2fa/recovery/new/", recovery.generate_recovery_codes, name="mfa_generate_recovery_codes"),
    path("2fa/recovery/download/", recovery.download_recovery_codes, name="mfa_download_recovery_codes"),
    path("oidc/cancelled/", social.login_cancelled, name="socialaccount_login_cancelled"),
    path("oidc/<slug:provider_id>/login/", explaining_outages(oidc.login), name="openid_connect_login"),
    path("oidc/<slug:provider_id>/callback/", explaining_outages(oidc.callback), name="openid_connect_callback"),
]
