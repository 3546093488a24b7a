"""Make users and tokens, and revoke them."""

import secrets

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX, make_password
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import Q

from moderation.models import ApiToken, Role, User
from vendors.models import hash_token, new_token


def fill_token(record: ApiToken) -> str:
    """Give the record a new token's hash and prefix. The token itself is returned once and never stored."""
    token = f"fw_{new_token()}"
    record.hash, record.prefix = hash_token(token), token[:8]
    return token


def issue_token(user: User) -> str:
    record = ApiToken(user=user)
    token = fill_token(record)
    record.save()
    return token


def revoke_access(user: User) -> None:
    """Delete the user's tokens and sessions, so that enabling the user again does not revive what a thief holds."""
    user.tokens.all().delete()
    for session in Session.objects.all():
        if session.get_decoded().get(SESSION_KEY) == str(user.pk):
            session.delete()


def get_or_create_user(name: str, role: Role) -> User:
    """A new user has no password, and so cannot sign in to the pages."""
    return User.objects.get_or_create(username=name, defaults={"role": role, "password": make_password(None)})[0]


@transaction.atomic
def create_first_admin() -> str | None:
    """If no admin has ever had a password, give `admin` one and return it."""
    admins = User.objects.filter(Q(role=Role.ADMIN) | Q(is_superuser=True))
    if admins.exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX).exists():
        return None
    user = get_or_create_user("admin", Role.ADMIN)
    if user.effective_role != Role.ADMIN:
        return None
    password = secrets.token_hex(10)
    user.set_password(password)
    user.save()
    return password


@transaction.atomic
def replace_demo_token() -> str:
    user = get_or_create_user("simulated-platform", Role.ADMIN)
    user.tokens.all().delete()
    return issue_token(user)
