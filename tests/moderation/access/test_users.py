import io

import pytest
from django.core.management import CommandError, call_command

from moderation.access.provisioning import create_first_admin
from moderation.models import ApiToken, User
from tests.support.people import Person


def tokens(*arguments):
    output = io.StringIO()
    call_command("token", *arguments, stdout=output)
    return output.getvalue().splitlines()


@pytest.mark.parametrize(
    ("role", "expected"),
    [
        ("admin", [200, 200, 204, 200, 200, 200]),
        ("lead", [200, 403, 204, 200, 200, 302]),
        ("moderator", [200, 403, 204, 200, 200, 302]),
        ("auditor", [200, 403, 403, 200, 403, 302]),
        ("platform", [200, 403, 403, 403, 403, 302]),
    ],
)
def test_what_each_role_may_do(database, role, expected):
    person = Person("someone", role)
    responses = [person.api.get("/api/v1/findings/"), person.api.get("/api/v1/accounts/"), person.post("cases/claim/")]
    responses += [person.pages.get(path) for path in ("/cases/", "/review/", "/admin/")]
    assert [response.status_code for response in responses] == expected


def test_a_superuser_is_an_admin_until_given_another_role(database, admin):
    boss = Person("boss", "moderator")
    User.objects.filter(username="boss").update(is_superuser=True)
    assert boss.rows("accounts/") == []
    admin.pages.post(
        f"/admin/moderation/user/{boss.user.pk}/change/", {"username": "boss", "role": "moderator", "is_active": "on"}
    )
    assert boss.api.get("/api/v1/accounts/").status_code == 403


def test_the_token_command_prints_one_working_token_a_line(database, client):
    lines = tokens("one", "two", "--role", "lead")
    assert [
        client.get("/api/v1/cases/", headers={"Authorization": f"Bearer {line}"}).status_code for line in lines
    ] == [200, 200]
    assert list(User.objects.values_list("role", flat=True)) == ["lead", "lead"]


def test_the_token_command_changes_nobodys_role(ana):
    with pytest.raises(CommandError, match="ana has the role moderator, not admin"):
        tokens("new", "ana", "--role", "admin")
    assert (User.objects.count(), ApiToken.objects.count()) == (1, 1)


def test_a_disabled_users_token_is_refused(ana):
    User.objects.update(is_active=False)
    assert ana.api.get("/api/v1/cases/").status_code == 401


def test_the_first_admin_is_made_once_even_after_the_token_command(database):
    tokens("robot", "--role", "admin")
    password = create_first_admin()
    assert (User.objects.get(username="admin").check_password(password), create_first_admin()) == (True, None)
