import pytest

from tests.support.senders import CREDENTIALS
from vendors.models import Account


def given_credentials():
    return {name: value for name, value in Account.objects.get().credentials.items() if value}


@pytest.mark.parametrize("vendor", CREDENTIALS)
def test_credentials_go_in_and_never_come_out(admin, vendor):
    account = admin.create("accounts/", vendor=vendor, name="main", credentials=CREDENTIALS[vendor])
    assert account["callback_url"].startswith(f"http://127.0.0.1:8000/callbacks/{vendor}/")
    assert given_credentials() == CREDENTIALS[vendor]
    page = admin.read(f"/admin/vendors/account/{account['id']}/change/")
    assert account["callback_url"] in page
    assert not any(secret in f"{account}{admin.rows('accounts/')}{page}" for secret in CREDENTIALS[vendor].values())


@pytest.mark.parametrize(
    ("vendor", "credentials", "options", "path"),
    [
        ("tencent", {}, {}, ("credentials", "callback_key")),
        ("tencent", {"secret_id": "a"}, {}, ("credentials", "secret_key")),
        ("yidun", {"secret_id": "a", "secret_key": "b"}, {}, ("credentials", "business_id")),
        ("shumei", {"access_key": "a", "secret": "a"}, {}, ("credentials", "secret")),
        ("shumei", {"access_key": ["a"]}, {}, ("credentials", "access_key")),
        ("shumei", {"access_key": "a"}, {"api_version": "v9"}, ("options", "api_version")),
        ("shumei", {"access_key": "a"}, {"api_url": "example.com"}, ("options", "api_url")),
    ],
)
def test_a_bad_account_names_the_field(admin, vendor, credentials, options, path):
    response = admin.post("accounts/", vendor=vendor, name="main", credentials=credentials, options=options)
    assert response.status_code == 400
    assert {(group, field) for group, fields in response.json().items() for field in fields} == {path}


def test_a_change_keeps_what_it_leaves_out(admin, yidun):
    body = {"credentials": {"secret_key": "new"}, "options": {"api_version": "v2"}}
    changed = admin.api.patch(f"/api/v1/accounts/{yidun.account.pk}/", body).json()
    assert (changed["callback_url"], changed["options"]["results"]) == (yidun.account.callback_url, "push")
    assert Account.objects.get().credentials == CREDENTIALS["yidun"] | {"secret_key": "new"}


def test_an_account_with_history_cannot_be_deleted(admin, tencent, yidun):
    tencent.flag()
    assert [admin.api.delete(f"/api/v1/accounts/{s.account.pk}/").status_code for s in (tencent, yidun)] == [409, 204]


def test_the_admin_form_keeps_blank_secrets_and_can_forget_them(admin):
    form = {"name": "main", "enabled": "on"}
    assert (
        "go together" in admin.pages.post("/admin/vendors/account/add/?vendor=tencent", form | {"secret_id": "a"}).text
    )
    url = admin.pages.post("/admin/vendors/account/add/?vendor=tencent", form | CREDENTIALS["tencent"]).url
    admin.pages.post(url, form | {"callback_key": "new"})
    assert given_credentials() == CREDENTIALS["tencent"] | {"callback_key": "new"}
    admin.pages.post(url, form | {"callback_key": "only", "forget_credentials": "on"})
    assert given_credentials() == {"callback_key": "only"}
