"""Values as people paste and type them, in variables, forms and the API."""

import json
import os
from datetime import timedelta

import pytest
from django.core.exceptions import ImproperlyConfigured, ValidationError
from django.test import Client
from django.utils import timezone

from config import environment, network
from moderation.models import Decision, Rule, Stream, User, Webhook
from tests.support.remotes import DOMAIN
from tests.support.senders import NOWHERE
from vendors.control import CallFailed
from vendors.models import Account
from vendors.tencent.forms import TencentDomain

READERS = {
    "FRAMEWATCH_PUBLIC_URL": environment.public_url,
    "FRAMEWATCH_PRIVATE_HOSTS": environment.private_hosts,
    "FRAMEWATCH_TIME_ZONE": environment.time_zone,
    "FRAMEWATCH_LOG_FORMAT": environment.log_format,
    "FRAMEWATCH_PROXY_URL": network.proxy_url,
    "FRAMEWATCH_REQUIRE_TOTP": lambda: environment.flag("FRAMEWATCH_REQUIRE_TOTP"),
    "FRAMEWATCH_LEASE_SECONDS": lambda: environment.whole_number("FRAMEWATCH_LEASE_SECONDS", 1),
    "AWS_ACCESS_KEY_ID": lambda: environment.tidy_for_libraries() or os.environ["AWS_ACCESS_KEY_ID"],
    "DATABASE_URL": lambda: environment.database(None)["PASSWORD"],
    "REDIS_URL": environment.redis_url,
    "FRAMEWATCH_DATA_DIR": lambda: str(environment.data_path()),
}


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("FRAMEWATCH_PUBLIC_URL", '\ufeff"HTTPS：//Fw.example。com:443/"\r', "https://fw.example.com"),
        ("FRAMEWATCH_PRIVATE_HOSTS", "http://a:81/，B；c\r\n", {"a:81", "b", "c"}),
        ("FRAMEWATCH_TIME_ZONE", "Asia／Shanghai\u200b", "Asia/Shanghai"),
        ("FRAMEWATCH_LOG_FORMAT", "JSON\r", "json"),
        ("FRAMEWATCH_PROXY_URL", "proxy.example:3128", "http://proxy.example:3128"),
        ("FRAMEWATCH_PROXY_URL", "http：//u:ｐ@proxy。example：3128", "http://u:ｐ@proxy.example:3128"),
        ("REDIS_URL", "redis://127.0.0.1：６379/0", "redis://127.0.0.1:6379/0"),
        ("FRAMEWATCH_DATA_DIR", '"/srv/ｄata"', "/srv/ｄata"),
        ("FRAMEWATCH_REQUIRE_TOTP", "True", True),
        ("FRAMEWATCH_LEASE_SECONDS", "９０\u200b", 90),
        ("AWS_ACCESS_KEY_ID", "key\r", "key"),
        ("DATABASE_URL", "'postgres://u:a%2Fb%3F@h/db?application_name=me@here'\r", "a/b?"),
    ],
)
def test_a_variable_is_read_as_it_was_meant(monkeypatch, name, given, meant):
    monkeypatch.setenv(name, given)
    assert READERS[name]() == meant


@pytest.mark.parametrize("password", ["s3cr/3t", "s3cr?3t", "123/s3cr", "123?s3cr"])
@pytest.mark.parametrize(
    ("name", "url"),
    [("DATABASE_URL", "postgres://u:{}@h/db"), ("REDIS_URL", "redis://:{}@h/0"), ("FRAMEWATCH_PROXY_URL", "u:{}@h")],
)
def test_a_password_that_breaks_its_url_gets_a_hint(monkeypatch, name, url, password):
    monkeypatch.setenv(name, url.format(password))
    with pytest.raises(ImproperlyConfigured, match=f"{name} must be percent-encoded") as refusal:
        READERS[name]()
    assert "s3cr" not in str(refusal.value)


def test_keys_are_cleaned_in_the_api_and_the_admin(admin):
    keys = {"secret_id": "ＡＫＩＤ\u200bone\r\n", "secret_key": "\ufeffkey\u00a0"}
    options = {"api_url": "http：//１２７.0.0.1:9\u200b"}
    admin.create("accounts/", vendor="tencent", name="api", credentials=keys, options=options)
    admin.pages.post(
        "/admin/vendors/account/add/?vendor=tencent", {"name": "form", "vendor": "tencent"} | keys | options
    )
    stored = [
        (a.credentials["secret_id"], a.credentials["secret_key"], a.options["api_url"]) for a in Account.objects.all()
    ]
    assert stored == [("AKIDone", "key", NOWHERE)] * 2


@pytest.mark.parametrize(("key", "named"), [("AKID one", "5 is U+0020 SPACE"), ("\u0410KID", "CYRILLIC CAPITAL")])
def test_what_cannot_be_cleaned_from_a_key_is_named(admin, key, named):
    answer = admin.post("accounts/", vendor="shumei", name="a", credentials={"access_key": key})
    assert named in answer.json()["credentials"]["access_key"][0]


def test_a_bad_key_that_is_stored_already_is_named_when_it_is_used(tencent):
    tencent.account.credentials = tencent.account.credentials | {"secret_id": "AKID\u200b"}
    tencent.account.save()
    with pytest.raises(CallFailed, match="Enter its keys again"):
        Account.objects.get().adapter.test_connection()


@pytest.mark.parametrize("domain", ["rtmp://Push.Example.com/", "push。example。com：1935", " push.example.com.\u200b"])
def test_a_push_domain_and_app_are_cleaned(domain):
    form = TencentDomain.check(
        DOMAIN | {"domain": domain, "app": "/live/", "region": "ap－guangzhou", "interval": "７"}
    )
    assert form == DOMAIN | {"interval": 7}


def test_a_push_address_with_a_path_is_explained():
    with pytest.raises(ValidationError, match="The app has a field of its own"):
        TencentDomain.check(DOMAIN | {"domain": "rtmp://push.example.com/show/room"})


def test_a_webhook_an_email_address_and_a_ladder_are_cleaned(admin, ana):
    admin.create("webhooks/", url="\u200bhttp：//127。0。0。1:9/回调，1")
    admin.pages.post("/admin/moderation/webhook/add/", {"address": f"{NOWHERE}\u200b", "chosen": "decision.made"})
    assert [hook.url for hook in Webhook.objects.order_by("pk")] == [f"{NOWHERE}/回调，1", NOWHERE]
    given = {"username": "ana", "role": "lead", "email": "ana＠example.com\u200b"}
    admin.pages.post(f"/admin/moderation/user/{ana.user.pk}/change/", given)
    assert User.objects.get(username="ana").email == "ana@example.com"
    assert admin.api.patch("/api/v1/policy/", {"ladder": "warn、ｂａｎ　１ｄ"}).status_code == 200


@pytest.mark.parametrize("path", ["streams", "streams/", "/streams//"])
def test_a_post_is_never_redirected(tencent, platform, path):
    answer = platform.post(path, name="room", watch=[{"account": tencent.account.pk}])
    assert (answer.status_code, platform.post(f"streams/{answer.json()['id']}/stop").status_code) == (201, 200)


@pytest.mark.parametrize("path", ["/api/v1/exports/findings.csv/", "/api/schema", "/healthz/", "/api/v1/policy"])
def test_other_paths_work_in_both_forms(admin, path):
    assert admin.api.get(path).status_code == 200


@pytest.mark.parametrize("path", ["/api/v1/stream/", "/api/v2/streams", "/api/v1/streams/room/", "/api"])
def test_an_unknown_path_answers_json(platform, path):
    answer = platform.api.post(path)
    assert (answer.status_code, "no such path" in answer.json()["detail"]) == (404, True)


def test_registration_reads_camel_case_and_names_what_it_ignored(tencent, platform):
    watch = [{"account": tencent.account.pk, "remoteName": "key", "colour": 1}]
    answer = platform.post("streams/", name="room", userId=7, Title={"a": 1}, watch=watch, 房间=1)
    assert answer.json()["ignored_fields"] == ["Title", "watch.0.colour", "房间"]
    assert answer["X-Ignored-Fields"] == "Title, watch.0.colour, %E6%88%BF%E9%97%B4"
    assert (Stream.objects.get().user_id, answer.json()["watches"][0]["remote_name"]) == ("7", "key")
    both = platform.post("streams/", name="room", userId="camel", user_id="snake", watch=watch[:1]).json()
    assert (both["user_id"], both["ignored_fields"][0]) == ("snake", "userId")


def test_other_calls_read_camel_case_too(tencent, lead):
    tencent.flag()
    lead.decide_next("violation", action="ban", banSeconds=60)
    lead.create("rules/", name="sure", minScore=0.9)
    assert (Decision.objects.get().ban_seconds, Rule.objects.get().min_score) == (60, 0.9)


@pytest.mark.parametrize(
    ("encoding", "declared", "status"),
    [("utf-8-sig", "", 201), ("utf-16", "", 201), ("gbk", "; charset=gbk", 201), ("gbk", "", 400)],
)
def test_json_as_windows_saves_it(lead, encoding, declared, status):
    body = json.dumps({"name": "规则"}, ensure_ascii=False).encode(encoding)
    answer = lead.api.generic("POST", "/api/v1/rules/", body, f"application/json{declared}")
    assert (answer.status_code, ("规则" if status == 201 else "not UTF-8") in answer.text) == (status, True)


@pytest.mark.parametrize(
    "write",
    [
        lambda at: at.astimezone(timezone.get_fixed_timezone(480)).isoformat(),
        lambda at: f"{at.astimezone(timezone.get_fixed_timezone(480)):%Y/%m/%d %H:%M:%S%z}",
        lambda at: f"{at.timestamp():.0f}",
        lambda at: f"{at.timestamp() * 1000:.0f}",
    ],
)
def test_times_as_programs_write_them(tencent, lead, write):
    tencent.flag()
    lead.decide_next()
    for minutes, count in ((-1, 1), (1, 0)):
        since = write(timezone.now() + timedelta(minutes=minutes))
        assert len(lead.api.get(f"/api/v1/findings/?since={since}").json()["results"]) == count
        assert len(lead.api.get(f"/api/v1/reports/decisions/?since={since}").json()["moderators"]) == count
    assert "Unix time" in lead.api.get("/api/v1/findings/?since=yesterday").text


def test_the_next_page_is_on_the_public_address(tencent, platform, settings):
    settings.PUBLIC_URL = "https://fw.example"
    tencent.flag(), tencent.flag()
    answer = platform.api.get("/api/v1/findings?page_size=1", headers={"Host": "elsewhere.example"})
    assert answer.json()["next"].startswith("https://fw.example/api/v1/findings/?cursor=")


def test_a_sign_in_from_another_address_names_the_variable(database, caplog):
    answer = Client(enforce_csrf_checks=True).post("/accounts/login/", headers={"Origin": "https://fw.example"})
    assert [
        "https://fw.example" in text and "FRAMEWATCH_PUBLIC_URL" in text for text in (answer.text, caplog.text)
    ] == [True] * 2
