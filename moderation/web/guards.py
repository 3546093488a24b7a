"""Check abilities, in the API and on pages."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from moderation.models import Ability, User

NOT_FOR_ROLE = _("Your role does not allow this.")

Page = Callable[..., HttpResponseBase]


class HasAbility(BasePermission):
    """Views name a `read_ability` and a `write_ability`. One that forgets is for admins only."""

    message = NOT_FOR_ROLE

    def has_permission(self, request: Request, view: Any) -> bool:
        attribute = "read_ability" if request.method in SAFE_METHODS else "write_ability"
        needed = getattr(view, attribute, Ability.ADMINISTER)
        return isinstance(request.user, User) and request.user.can(needed)


def user_of(request: HttpRequest | Request) -> User:
    """The user of a request that has passed one of the checks here."""
    assert isinstance(request.user, User)
    return request.user


def page_for(ability: Ability) -> Callable[[Page], Page]:
    def decorate(page: Page) -> Page:
        @wraps(page)
        def checked(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not isinstance(request.user, User):
                return redirect_to_login(request.get_full_path())
            if not request.user.can(ability):
                raise PermissionDenied(NOT_FOR_ROLE)
            return page(request, *args, **kwargs)

        return never_cache(checked)

    return decorate
