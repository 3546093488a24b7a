from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed

from moderation.models import ApiToken, User, prepared
from vendors import pasting
from vendors.models import hash_token


@prepared.reading
def _tokens(hashed: str) -> QuerySet[ApiToken]:
    return ApiToken.objects.select_related("user").filter(hash=hashed, user__is_active=True)


class BearerAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        token = _tokens.first(hash_token(pasting.plain(key)))
        if token is None:
            raise AuthenticationFailed(_("The token is unknown or revoked, or its user is disabled."))
        return token.user, token


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = BearerAuthentication
    name = "token"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
