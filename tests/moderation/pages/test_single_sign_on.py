import re

import pytest
from django.test import Client

from config import environment
from moderation.models import AuditEntry, User
from tests.support.identity import CLIENT_ID, CLIENT_SECRET, Provider
from vendors.simulation.server import Answer

ANA = {"sub": "1001", "email": "Ana@example.com", "email_verified": True}


@pytest.fixture
def provider(ana, settings, monkeypatch):
    User.objects.filter(username="ana").update(email="ana@example.com")
    monkeypatch.setenv("FRAMEWATCH_OIDC_CLIENT_ID", CLIENT_ID)
    monkeypatch.setenv("FRAMEWATCH_OIDC_CLIENT_SECRET", CLIENT_SECRET)
    with Provider() as running:
        configured = settings.SOCIALACCOUNT_PROVIDERS["openid_connect"]
        settings.SOCIALACCOUNT_PROVIDERS = {"openid_connect": configured | {"APPS": environment.oidc_apps(running.url)}}
        yield running


def who_gets_in(provider, claims, browser=None):
    provider.claims, client = claims, Client()
    link = re.search(r'href="(/accounts/oidc/.*?)"', client.get("/accounts/login/").text)[1]
    client, back = browser or client, provider.approve(client.get(link).url)
    provider.shown = client.get(back, follow=True).text
    page = client.get("/cases/")
    return str(page.context["user"]) if page.status_code == 200 else None


def test_a_known_address_gets_in_and_is_then_known_by_its_id(provider, settings):
    settings.REQUIRE_TOTP = True
    assert who_gets_in(provider, ANA) == who_gets_in(provider, ANA | {"email": "renamed@example.com"}) == "ana"
    assert who_gets_in(provider, ANA | {"sub": "someone who was given her old address"}) is None
    User.objects.update(is_active=False)
    assert who_gets_in(provider, ANA) is None


@pytest.mark.parametrize("claims", [{"email": "stranger@example.com"}, {"email_verified": False}, {"email": ""}])
def test_nobody_else_gets_in_and_no_user_is_made(provider, claims):
    assert (who_gets_in(provider, ANA | claims), User.objects.count()) == (None, 1)


def test_an_answer_for_another_browser_or_another_client_is_refused(provider):
    assert who_gets_in(provider, ANA, browser=Client()) is None
    provider.audience = "another client"
    assert who_gets_in(provider, ANA) is None


def test_a_provider_that_is_down_is_explained(provider):
    provider.answer = lambda request: None
    assert "is not answering" in Client().get("/accounts/oidc/sso/login/", follow=True).text


@pytest.mark.parametrize(("verified", "who"), [({}, "ana"), ({"email_verified": False}, None)])
def test_a_provider_that_does_not_say_can_be_trusted(provider, settings, verified, who):
    claims = {"sub": "1001", "email": "ana@example.com"} | verified
    assert who_gets_in(provider, claims) is None
    settings.OIDC_TRUST_EMAIL = True
    assert who_gets_in(provider, claims) == who


@pytest.mark.parametrize(
    ("claims", "mishap", "reason"),
    [
        ({"email_verified": None}, {}, "FRAMEWATCH_OIDC_TRUST_EMAIL"),
        ({"email": "stranger@example.com"}, {}, "has the address stranger@example.com"),
        ({"email": ""}, {}, "gave no email address"),
        ({}, {"audience": "another client"}, "Audience doesn"),
        ({}, {"token": lambda form: Answer(b'{"error": "invalid_client"}', status=401)}, "invalid_client"),
    ],
)
def test_a_failure_is_shown_logged_and_audited(provider, caplog, claims, mishap, reason):
    vars(provider).update(mishap)
    assert who_gets_in(provider, ANA | claims) is None
    audited = AuditEntry.objects.get(event="sign_in_failed").details["reason"]
    assert [reason in text for text in (provider.shown, caplog.text, audited)] == [True] * 3


def test_a_refusal_by_one_endpoint_names_it(provider):
    answer = provider.answer
    provider.answer = lambda request: Answer(b"{}", status=401) if request.path == "/me" else answer(request)
    assert who_gets_in(provider, ANA) is None
    assert "answered 401 at /me" in provider.shown


def test_the_provider_sends_people_back_to_the_public_address(provider, settings):
    settings.PUBLIC_URL = "https://fw.example"
    client = Client(headers={"Host": "elsewhere.example"})
    back = provider.approve(client.get("/accounts/oidc/sso/login/").url)
    assert back.startswith("https://fw.example/accounts/oidc/sso/callback/?")
    refusal = back.replace("code=granted", "error=access_denied&error_description=Not+assigned")
    assert "Not assigned" in client.get(refusal, follow=True).text


def test_the_provider_is_reached_through_the_proxy(provider, proxy, settings):
    settings.PROXY_URL = proxy.url
    assert (who_gets_in(provider, ANA), f"POST {provider.url}/token" in proxy.asked()) == ("ana", True)
