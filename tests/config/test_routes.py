"""Every route, with every role and with nobody. A route that is missing from the table fails the test."""

import pytest
from django.test import Client
from django.urls import reverse

from moderation.models import Role
from tests.support.crawling import routes
from tests.support.people import Person

ADMINS = {"admin"}
LEADS = ADMINS | {"lead"}
REVIEWERS = LEADS | {"moderator"}
OVERSEERS = LEADS | {"auditor"}
STAFF = REVIEWERS | OVERSEERS
USERS = STAFF | {"platform"}
ANYONE = USERS | {"nobody"}
PLATFORM, AUDITORS = ADMINS | {"platform"}, ADMINS | {"auditor"}

# Who may read and who may write (None for a method that the route lacks), and the names of the routes.
TABLE = [
    (ANYONE, None, "healthz readyz schema api-docs account_inactive socialaccount_login_cancelled"),
    (ANYONE, ANYONE, "account_login account_set_password"),
    (ANYONE, ANYONE, "openid_connect_login openid_connect_callback"),
    (None, ANYONE, "callback language"),
    (USERS, None, "account_logout account_change_password account_reauthenticate mfa_index mfa_reauthenticate"),
    (USERS, None, "mfa_activate_totp mfa_deactivate_totp mfa_view_recovery_codes mfa_generate_recovery_codes"),
    (USERS, None, "mfa_download_recovery_codes"),
    (ADMINS, None, "checklist"),
    (None, LEADS, "api-case-take-over take-over"),
    (USERS, USERS, "mfa_authenticate"),  # it sends them home, and is of use only between the password and the code
    (ADMINS, ADMINS, "api-account-list api-account-detail api-webhook-list api-webhook-detail"),
    (ADMINS, ADMINS, "api-alert-channel-list api-alert-channel-detail"),
    (None, ADMINS, "api-alert-channel-test"),
    (ADMINS, None, "api-delivery-list api-delivery-detail"),
    (
        None,
        ADMINS,
        "api-account-domain api-account-end-overlap api-account-rotate api-account-test api-account-recover",
    ),
    (None, ADMINS, "api-delivery-replay api-webhook-rotate api-webhook-test api-stream-acknowledge acknowledge"),
    (USERS, PLATFORM, "api-stream-list api-appeal-list"),
    (None, PLATFORM, "api-stream-stop api-stream-stop-by-name stop-stream"),
    (None, PLATFORM | LEADS, "api-stream-retry retry-stream"),
    (None, LEADS, "retry-incident"),
    (USERS, None, "api-stream-detail api-finding-list api-finding-detail api-queue-list api-queue-detail"),
    (USERS, None, "api-case-list api-case-detail api-decision-list api-decision-detail api-appeal-detail"),
    (USERS, None, "api-action-list api-action-detail api-ban-list api-ban-detail evidence thumbnail original"),
    (None, REVIEWERS, "api-case-claim api-case-decide api-case-escalate api-case-release api-case-renew"),
    (None, REVIEWERS, "api-case-skip api-decision-undo api-appeal-resolve api-finding-retry-evidence"),
    (None, REVIEWERS, "api-case-restrict review-next review-decide review-take-back undo flag answer-check"),
    (REVIEWERS, None, "review review-upcoming review-tiles review-outcome next-check check-tiles check-panel"),
    (None, LEADS, "api-case-decide-many api-action-cancel api-action-retry api-ban-lift api-stream-hold"),
    (None, LEADS, "api-rule-try-draft decide-many settle change-action lift-ban move-rule hold-stream"),
    (LEADS, LEADS, "new-rule rule"),
    (OVERSEERS, LEADS, "api-rule-list api-rule-detail api-policy rules"),
    (OVERSEERS, None, "api-report-decisions api-report-findings api-report-now api-report-quality"),
    (OVERSEERS, None, "api-report-thresholds api-report-vendors api-rule-shadow export export-case metrics"),
    (OVERSEERS, None, "reports scorecard thresholds quality incidents incident api-incident-list api-incident-detail"),
    (AUDITORS, None, "audit api-audit-list api-audit-detail"),
    (STAFF, None, "home cases case decisions search wall wall-tiles preview actions bans appeals appeal"),
    (STAFF, None, "stream finding finding-panel incident-banner"),
    (STAFF, None, "broadcasters broadcaster complaints"),
    (USERS, None, "api-broadcaster-list api-broadcaster-detail api-complaint-detail"),
    (USERS, PLATFORM, "api-complaint-list"),
    (None, PLATFORM, "api-broadcaster-platform-tags api-stream-audience"),
    (None, REVIEWERS, "add-note"),
    (None, LEADS, "api-broadcaster-tags api-broadcaster-decide api-stream-decide"),
    (None, LEADS, "set-tags decide-broadcaster decide-stream"),
    (USERS, LEADS, "api-reason-list api-reason-detail"),
    (OVERSEERS, None, "reasons"),
    (LEADS, LEADS, "new-reason reason"),
    (STAFF, ADMINS, "streams"),
    (STAFF, STAFF, "preferences"),
    (None, STAFF, "care live"),
    (None, REVIEWERS, "live-keep live-flag"),
]
ACCESS = {name: (readers, writers) for readers, writers, names in TABLE for name in names.split()}
WORDS = {"table": "findings", "extension": "csv", "vendor": "yidun", "app_label": "vendors", "category": "ad"}


def address(name, pattern):
    """With ids that nothing has, so that whoever is let in gets a 404 and changes nothing."""
    return reverse(name, kwargs={key: WORDS.get(key, "0") for key in pattern.pattern.regex.groupindex})


def is_let_in(client, method, url):
    response = client.generic(method, url)
    if response.status_code == 302 and response.url.startswith("/admin/login/"):
        response = client.get(response.url)
    assert response.status_code < 500 or url == "/readyz"  # no worker is running
    assert response.status_code != 405, f"{method} {url} does not exist"
    return response.status_code not in (401, 403) and not response.get("Location", "").startswith("/accounts/login/")


def test_the_table_names_every_route_and_no_other():
    assert {name for name, _ in routes() if not name.startswith("admin:")} == set(ACCESS)


@pytest.mark.slow
@pytest.mark.parametrize("role", ["nobody", *Role.values])
def test_every_route(database, role):
    client, wrong = Client() if role == "nobody" else Person(role, role).pages, []
    for name, pattern in routes():
        if name.startswith("admin:"):
            # An admin's use of these pages has tests of its own. Here, nobody else may get in by any method.
            expected = (ADMINS if name == "admin:index" else None, None) if role == "admin" else (ADMINS, ADMINS)
            if name == "admin:logout":  # it only sends others to the index, which refuses them
                continue
        else:
            expected = ACCESS[name]
        writing = "PATCH" if name.endswith("-detail") or name == "api-policy" else "POST"
        for method, allowed in zip(("GET", writing), expected, strict=True):
            if allowed is not None and is_let_in(client, method, address(name, pattern)) != (role in allowed):
                wrong.append((method, name))
    assert wrong == []
