"""Read everything that someone can, to look for what they must not. The routes come from the URL configuration."""

import io
import itertools
import zipfile

from django.db import transaction
from django.test import Client
from django.urls import get_resolver, reverse

from moderation import models
from moderation.api.exports.views import TABLES
from vendors.models import Account

# For each route that takes an id, whose it is. A new route fails the crawl until it is listed here.
ROWS = {
    models.Finding: "finding finding-panel api-finding-detail",
    models.Evidence: "evidence thumbnail original",
    models.Preview: "preview",
    models.Case: "case review-tiles review-outcome api-case-detail export-case",
    models.Check: "check-tiles check-panel",
    models.Decision: "api-decision-detail",
    models.Appeal: "appeal api-appeal-detail",
    models.Complaint: "api-complaint-detail",
    models.Action: "api-action-detail",
    models.Ban: "api-ban-detail",
    models.Stream: "stream api-stream-detail",
    models.Broadcaster: "broadcaster api-broadcaster-detail",
    models.Incident: "incident api-incident-detail",
    models.Rule: "rule api-rule-detail api-rule-shadow",
    models.Queue: "api-queue-detail",
    models.AuditEntry: "api-audit-detail",
    models.Delivery: "api-delivery-detail",
    models.Webhook: "api-webhook-detail",
    models.AlertChannel: "api-alert-channel-detail",
    models.DecisionReason: "reason api-reason-detail",
    Account: "api-account-detail",
}
MODEL_OF = {name: model for model, names in ROWS.items() for name in names.split()}
# Their lists show all that they do, and there are many.
ONE_IS_ENOUGH = (models.Action, models.AuditEntry, models.Delivery, models.DecisionReason, models.Queue)
WORDS = {"table": TABLES, "extension": ["csv", "jsonl"], "vendor": ["tencent"], "category": ["ad"], "version": [10**6]}
SHOWN_BY_POSTING = {"review-next"}
# They read no stored content, and are slow or need a worker.
SKIPPED = {"schema", "readyz"}
_refused = set()  # a role and a route, which need not be tried again


def routes(patterns=None, prefix=""):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(pattern, "url_patterns"):
            yield from routes(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else prefix)
        elif pattern.name or not prefix:  # the admin's unnamed routes only redirect to its named ones
            yield f"{prefix}{pattern.name}", pattern


def crawl(*people):
    """Each address with its body, as the first of the people whom it lets in gets it. It changes nothing."""
    found = {}
    with transaction.atomic():
        clients = {person.user.role: _signed_in(person) for person in people}
        for name, pattern in routes():
            is_sign_in = pattern.callback.__module__.startswith(("allauth", "moderation.pages.signin"))
            if not (name in SKIPPED or name.startswith("admin:") or is_sign_in):  # only admins get into the admin
                found |= _read_route(name, pattern, clients)
        transaction.set_rollback(True)
    return found


def leaks(pages, secrets):
    """The addresses at which any of these words or bytes are found."""
    wanted = [secret.encode() if isinstance(secret, str) else secret for secret in secrets]
    return [(url, secret[:20]) for url, body in pages.items() for secret in wanted if secret in body]


def _signed_in(person):
    client = Client()
    client.force_login(person.user)
    return client


def _read_route(name, pattern, clients):
    method, keys = "POST" if name in SHOWN_BY_POSTING else "GET", list(pattern.pattern.regex.groupindex)
    probe = reverse(name, kwargs={key: next(iter(WORDS.get(key, [0]))) for key in keys})
    for role, client in clients.items():
        if (role, name) not in _refused:
            if (first := client.generic(method, f"{probe}?page_size=500")).status_code not in (403, 405):
                break
            _refused.add((role, name))
    else:
        return {}
    if not keys:
        return {probe: _body(first)}
    values = [WORDS[key] if key in WORDS else _ids(name, key) for key in keys]
    urls = [reverse(name, kwargs=dict(zip(keys, each, strict=True))) for each in itertools.product(*values)]
    return {url: _body(client.generic(method, url)) for url in urls}


def _ids(name, key):
    assert name in MODEL_OF, f"Say in ROWS whose id the route {name} takes."
    model = models.Finding if key == "finding_id" else MODEL_OF[name]
    rows = model.objects.filter(checker__isnull=False, checked_at=None) if model is models.Check else model.objects
    ids = rows.order_by("-pk").values_list("pk", flat=True)
    return list(ids[:1] if model in ONE_IS_ENOUGH else ids)


def _body(response):
    assert response.status_code < 500
    body = response.getvalue()
    if response.get("Content-Type") == "application/zip":
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    return body
