from typing import Any

from django.contrib import admin
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from moderation.models import Ability, User
from moderation.web.guards import NOT_FOR_ROLE


class FramewatchAdminSite(admin.AdminSite):
    site_header = site_title = _("Framewatch admin")
    index_title = _("Administration")

    def has_permission(self, request: HttpRequest) -> bool:
        return isinstance(request.user, User) and request.user.can(Ability.ADMINISTER)

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        """Redirect to the console's sign-in page, which is the only one."""
        if not request.user.is_authenticated:
            return redirect_to_login(request.GET.get("next") or reverse("admin:index"))
        if not self.has_permission(request):
            raise PermissionDenied(NOT_FOR_ROLE)
        return redirect("admin:index")


def show_secret(request: HttpRequest, title: object, secret: str, hint: object, back: str) -> HttpResponse:
    """Show a secret in the answer itself. A message would travel through a cookie or the session."""
    context = {"title": title, "secret": secret, "hint": hint, "back": back}
    return render(request, "admin/secret.html", admin.site.each_context(request) | context)
