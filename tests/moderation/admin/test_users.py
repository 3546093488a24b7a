import pytest
from django.core.management import call_command

from moderation.models import ApiToken, Rule, User
from tests.moderation.admin.tabs import Tab
from tests.support.people import PASSWORD, Person
from tests.support.signing_in import attempt, code, is_in, set_up_codes
from vendors.models import Account

NEW_PASSWORD = dict.fromkeys(("password1", "password2"), "another long one")
SURE = "Yes, I’m sure"


def page_of(admin, person, page="change"):
    return Tab(admin, f"/admin/moderation/user/{person.user.pk}/{page}/")


@pytest.mark.parametrize("typed", [{"role": "lead"}, {"is_active": []}])
def test_the_last_admin_who_can_sign_in_stays_one(admin, typed):
    User.objects.create_user("token-only", role="admin")
    User.objects.create_user("gone", password=PASSWORD, role="admin", is_active=False)
    assert "last admin" in page_of(admin, admin).press("Save", **typed).text
    Person("second", "admin")
    page_of(admin, admin).press("Save", **typed)
    assert not User.objects.get(username="root").can("administer")


def test_the_last_admin_keeps_a_password_and_is_not_deleted(admin):
    tab = page_of(admin, admin, "password").press("Disable password-based authentication", usable_password="false")
    assert "last admin" in tab.text
    assert "last admin" in page_of(admin, admin, "delete").text
    everyone = [admin.user.pk, Person("second", "admin").user.pk]
    admin.pages.post("/admin/moderation/user/", {"action": "delete_selected", "_selected_action": everyone, "post": 1})
    assert [user.has_usable_password() for user in User.objects.all()] == [True, True]


def test_what_has_history_says_to_disable_it(admin, ana, bo, yidun, shumei):
    yidun.flag()
    ana.decide_next()
    for tab in (page_of(admin, ana, "delete"), Tab(admin, f"/admin/vendors/account/{yidun.account.pk}/delete/")):
        assert ("Disable it instead" in tab.text, "permission" in tab.text) == (True, False)
    page_of(admin, bo, "delete").press(SURE)
    assert not User.objects.filter(username="bo").exists()

    rule = Rule.objects.create(name="adverts", account=shumei.account)
    tab = Tab(admin, f"/admin/vendors/account/{shumei.account.pk}/delete/")
    assert "The rule “adverts” uses it" in tab.text
    rule.delete()
    shumei.store({"unreadable": True})
    assert "permission" not in tab.reload().text
    assert Account.objects.count() == 2


def test_a_new_password_lifts_the_sign_in_block(admin, ana, bo):
    for name in ("ana", "bo") * 5:
        attempt(name, "wrong")
    page_of(admin, ana, "password").press("Change password", **NEW_PASSWORD)
    assert (is_in(attempt("ana", "another long one")), is_in(attempt("bo"))) == (True, False)


def test_so_does_the_command_that_sets_one(ana, monkeypatch):
    for _ in range(5):
        attempt("ana", "wrong")
    monkeypatch.setattr("getpass.getpass", lambda prompt: "another long one")
    call_command("changepassword", "ana")
    assert is_in(attempt("ana", "another long one"))


def test_a_new_password_lifts_the_block_that_wrong_codes_made(admin, ana):
    secret, _codes = set_up_codes(attempt("ana"))
    thief = attempt("ana", address="203.0.113.9")
    for _ in range(5):
        thief.post("/accounts/2fa/code/", {"code": "000000"})
    thief.post("/accounts/2fa/code/", {"code": code(secret, ahead=1)})
    assert not is_in(thief)
    page_of(admin, ana, "password").press("Change password", **NEW_PASSWORD)
    client = attempt("ana", "another long one")
    client.post("/accounts/2fa/code/", {"code": code(secret, ahead=1)})
    assert is_in(client)


def test_the_users_page_resets_two_factor_authentication_after_asking(admin, ana):
    set_up_codes(attempt("ana"))
    tab = page_of(admin, ana).press("Reset two-factor authentication")
    assert not is_in(attempt("ana"))
    tab.press("Reset")
    assert is_in(attempt("ana"))


def test_a_disabled_user_gets_no_token(admin, platform):
    tab = Tab(admin, "/admin/moderation/apitoken/add/")
    User.objects.filter(username="backend").update(is_active=False)
    assert "is disabled" in tab.press("Save", user=platform.user.pk).text
    assert ApiToken.objects.filter(user=platform.user).count() == 1
