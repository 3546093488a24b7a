import re

import pytest
from django.test import Client

from config import environment
from moderation.models import User
from tests.support.identity import CLIENT_ID, CLIENT_SECRET, Provider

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
    assert client.get(back).status_code < 500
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
