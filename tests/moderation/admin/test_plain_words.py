"""What is pasted into the forms, and what the checklist and the audit log say."""

import re

import pytest
from django.core.management import call_command

from moderation.models import Action, AuditEntry, Delivery, Domain, Queue, Rule, Stream
from moderation.pages import first_steps
from tests.moderation.admin.tabs import Tab
from tests.support.receivers import send_through_retries
from tests.support.remotes import DOMAIN, SOURCE, register
from vendors.models import Account
from vendors.srs.adapter import SrsCredentials


@pytest.mark.parametrize("pasted", ['"theKey"', "'theKey'", "“theKey”", "`theKey`", ' "theKey", ', "＂theKey＂"])
def test_a_key_loses_its_quotes(admin, shumei, pasted):
    Tab(admin, f"/admin/vendors/account/{shumei.account.pk}/change/").press("Save", access_key=pasted)
    assert Account.objects.get().credentials == {"access_key": "theKey"}


def test_a_password_keeps_its_quotes():
    assert SrsCredentials.check({"username": "fw", "password": '"so there"'})["password"] == '"so there"'


def test_names_lose_what_cannot_be_seen(admin, remote):
    typed = {"name": "room\u200b", "user_id": "\ufeffann", "url-url": f'"{SOURCE["url"]}"'}
    Tab(admin, "/streams/").press("Start watching", accounts=remote("shumei").account.pk, **typed)
    assert list(Stream.objects.values_list("name", "user_id")) == [("room", "ann")]
    assert Stream.objects.get().get_absolute_url() in admin.read("/streams/", q=typed["name"])
    Tab(admin, "/rules/new/").press(
        "Save", name="a", stream_pattern="room\u200b*", keyword="\u200bfree", code="2\u200b"
    )
    assert list(Rule.objects.values_list("stream_pattern", "keyword", "code")) == [("room*", "free", "2")]


def test_a_queue_has_a_name_in_plain_words(admin, yidun):
    Tab(admin, "/admin/moderation/queue/add/").press("Save", name="Night  shift\u200b")
    admin.create("rules/", name="all", mode="on", queue=Queue.objects.get(name="Night shift").pk)
    yidun.flag()
    assert admin.claim(queue="Night shift")


@pytest.mark.parametrize("name", ["2", "Restricted", "main queue", "\u200b"])
def test_a_queue_cannot_pass_for_another(admin, name):
    Tab(admin, "/admin/moderation/queue/add/").press("Save", name=name)
    assert Queue.objects.count() == 3


def test_a_push_keeps_its_address_when_it_is_registered(admin, tencent):
    old = tencent.flag("room").stream
    tab = Tab(admin, old.get_absolute_url())
    new = register(admin, tencent, source=None).json()["id"]
    assert Tab(admin, f"{old.get_absolute_url()}?held_back=1").url == f"/streams/{new}/?held_back=1"
    assert admin.get(f"streams/{old.pk}/")["id"] == new
    tab.press("Put under legal hold")
    assert Stream.objects.get().legal_hold


def is_ticked(title):
    return next(step.is_done for step in first_steps.steps() if step.title == title)


def test_the_checklist_ticks_only_what_worked(tencent):
    Domain.objects.create(account=tencent.account, name="push.example.com", form=DOMAIN, goal="connected")
    Delivery.objects.create(account=tencent.account, body=b"?", status="failed")
    assert (is_ticked("Set up a way to enforce"), is_ticked("Receive a first result")) == (False, False)
    Domain.objects.update(is_reached=True)
    tencent.flag()
    assert (is_ticked("Set up a way to enforce"), is_ticked("Receive a first result")) == (True, True)


def entries(event):
    return list(AuditEntry.objects.filter(event=event).order_by("pk").values_list("actor", "subject", "details"))


def test_tests_and_giving_up_are_audited_from_pages_and_the_api(admin, remote, receiver, yidun):
    account, hook = remote("shumei").account, receiver.webhook["id"]
    Tab(admin, f"/admin/vendors/account/{account.pk}/change/").press("Test connection")
    admin.post(f"accounts/{account.pk}/test/")
    receiver.status = 503
    Tab(admin, f"/admin/moderation/webhook/{hook}/change/").press("Send a test")
    admin.post(f"webhooks/{hook}/test/")
    webhook = f"webhook {receiver.url.removeprefix('http://').rstrip('/')} #{hook}"
    results = [(actor, subject, details["passed"]) for actor, subject, details in entries("test")]
    assert results == [("root", f"account {account}", True)] * 2 + [("root", webhook, False)] * 2

    for name in "ab":
        yidun.flag(name)
        admin.decide_next("violation", action="warn")
    send_through_retries(1)
    admin.post(f"actions/{Action.objects.filter(status='pending').earliest('pk').pk}/cancel/")
    Tab(admin, "/actions/?status=pending").press("Give up").press("Give up")
    assert [details["target"] for _, _, details in entries("action_given_up")] == [webhook] * 2


def test_changes_of_a_domain_are_audited_from_every_way_in(admin, remote):
    cloud = remote("tencent")
    tab = Tab(admin, f"/admin/vendors/account/{cloud.account.pk}/domain/connected/")
    tab.press("Look, and change nothing yet", **DOMAIN)
    assert entries("domain") == []
    tab.double_click("Go ahead")
    admin.post(f"accounts/{cloud.account.pk}/domain/", goal="paused", settings=DOMAIN, apply=True)
    call_command("domain", "disconnect", cloud.account.name, DOMAIN["domain"], "--yes")
    assert [(actor, subject, details["goal"]) for actor, subject, details in entries("domain")] == [
        ("root", "domain push.example.com", "connected"),
        ("root", "domain push.example.com", "paused"),
        ("", "domain push.example.com", "disconnected"),
    ]


def test_the_audit_log_names_the_thing_and_shows_what_changed(admin, shumei, receiver):
    rule = admin.create("rules/", name="adverts", mode="on")
    admin.api.patch(f"/api/v1/rules/{rule['id']}/", {"mode": "off"})
    admin.api.patch(f"/api/v1/accounts/{shumei.account.pk}/", {"enabled": False, "options": {"app_id": "second"}})
    text = " ".join(re.sub("<[^>]+>", " ", Tab(admin, "/audit/").text).split())
    for words in ("Mode: On → Off", "Enabled: Yes → No", "→ second", "Webhook 127.0.0.1", f"{admin.token[:8]}… (root)"):
        assert words in text
    assert not re.search(r'[{\[]|": ', text)


def test_the_first_change_of_the_policy_is_audited_as_a_change(lead):
    lead.api.patch("/api/v1/policy/", {"automatic_cap": 0})
    assert entries("rule") == [("lin", "policy", {"changed": {"automatic_cap": [10, 0]}})]
