"""Copy images and clips into our storage before the vendors' links expire."""

import hashlib
import logging
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from moderation.evidence.media import NotMedia, inspect
from moderation.models import DomainGoal, Evidence, EvidenceStatus, Finding
from moderation.work import due
from moderation.work.nudge import nudge
from vendors import outgoing
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.outgoing import RequestFailed

logger = logging.getLogger(__name__)

TASK = "evidence.copy_evidence"
MAX_BYTES = 32 * 2**20
DEADLINE_SECONDS = 20
LEASE_SECONDS = 2 * DEADLINE_SECONDS + 5  # a denied request may be followed by a second
RETRY_SECONDS = (1, 2, 5, 10, 30, 60, 300, 900)
ALL_ATTEMPTS = len(RETRY_SECONDS) + 1
DENIED = (401, 403)
# A link can be announced a moment before its file is there, so a "no" gets a few tries too.
ATTEMPTS_WHEN_REFUSED = 3


class CopyFailed(Exception):
    def __init__(self, reason: Explanation, max_attempts: int) -> None:
        self.reason = reason
        self.max_attempts = max_attempts


def request_copies(findings: Iterable[Finding]) -> None:
    wanted = [
        Evidence(
            finding=finding,
            position=position,
            source_url=url,
            frame=Evidence.frame_of(url),
            host=outgoing.host_of(url),
            urgency=_urgency(finding, is_context=position > 0),
        )
        for finding in findings
        for position, url in enumerate([finding.media_url, *finding.context_urls])
        if url
    ]
    if wanted:
        Evidence.objects.bulk_create(wanted, ignore_conflicts=True)
        nudge(TASK)


def _urgency(finding: Finding, *, is_context: bool) -> int:
    """The order of the queue, with a case's first finding ahead of its hundredth, and context last."""
    urgency = 10 * finding.severity
    if not is_context:
        urgency += 100
    if finding.stream.is_live:
        urgency += 2
    if finding.case_version in (1, None):  # the first of its case, or in none yet
        urgency += 1
    return urgency


def retry_copies(finding: Finding) -> None:
    unfinished = finding.evidence.filter(status__in=[EvidenceStatus.FAILED, EvidenceStatus.PENDING], lease=None)
    due.start_over(unfinished, status=EvidenceStatus.PENDING)
    nudge(TASK)


def discard_copies(evidence: QuerySet[Evidence]) -> None:
    names = [name for pair in evidence.values_list("file", "thumbnail") for name in pair]
    evidence.delete()
    transaction.on_commit(lambda: delete_files(names))


def delete_files(names: Iterable[str]) -> None:
    for name in filter(None, names):
        default_storage.delete(name)


def copy(evidence: Evidence, account: Account, preview: bytes | None = None) -> dict[str, Any]:
    """Download and store the file, and return the fields to record. It does not touch the database.

    If the download keeps failing, the wall's `preview` is better than nothing.
    """
    if evidence.attempts > ALL_ATTEMPTS:  # each of them ended without a word, so this file may be the cause
        raise CopyFailed(Explanation("The worker stopped each time it tried this file."), max_attempts=0)
    try:
        return store(evidence.pk, download(account, evidence.source_url, DEADLINE_SECONDS))
    except CopyFailed as failure:
        if preview and evidence.attempts >= min(failure.max_attempts, ATTEMPTS_WHEN_REFUSED):
            return store(evidence.pk, bytes(preview))
        raise


def record_copy(evidence: Evidence, stored: dict[str, Any]) -> None:
    if not due.settle(due.held(evidence), status=EvidenceStatus.STORED, **stored):
        transaction.on_commit(lambda: delete_files([stored["file"], stored["thumbnail"]]))


def record_failure(evidence: Evidence, failure: CopyFailed) -> None:
    if evidence.attempts < failure.max_attempts:
        due.put_off(due.held(evidence), due.next_try(evidence.attempts, RETRY_SECONDS), error=failure.reason)
    else:
        due.settle(due.held(evidence), status=EvidenceStatus.FAILED, error=failure.reason)


def download(account: Account, url: str, seconds: float) -> bytes:
    """Fetch a vendor's file, or raise `CopyFailed`. Prefetch the account's domains to keep this off the database."""
    connected = [domain.form for domain in account.domains.all() if domain.goal != DomainGoal.DISCONNECTED]
    trusted = account.adapter.own_media_hosts(connected)
    host = outgoing.host_of(url)
    if host in trusted:
        url = urlsplit(url)._replace(scheme="https").geturl()
    for request in account.adapter.media_requests(url):
        try:
            reply = outgoing.get(
                request.url, headers=request.headers, seconds=seconds, max_bytes=MAX_BYTES, trusted=trusted
            )
        except outgoing.PrivateAddress as failure:
            advice = account.adapter.explain_private_host(host)
            reason = failure.reason
            if advice:
                reason = Explanation("%(reason)s %(advice)s", reason=reason, advice=advice)
            raise CopyFailed(reason, max_attempts=0) from None
        except RequestFailed as failure:
            raise CopyFailed(failure.reason, ALL_ATTEMPTS if failure.transient else 0) from None
        if reply.status == 200:
            return reply.body
        if reply.status not in DENIED:
            break
    if reply.status in DENIED:
        reason = Explanation("%(host)s denied access. The link may have expired, or its bucket is private.", host=host)
    else:
        reason = Explanation("%(host)s answered with HTTP status %(status)s.", host=host, status=reply.status)
    raise CopyFailed(reason, ALL_ATTEMPTS if reply.is_passing_fault else ATTEMPTS_WHEN_REFUSED)


def store(name: object, data: bytes) -> dict[str, Any]:
    """Check that the data is media, save it to our storage, and return the fields of its evidence."""
    try:
        media = inspect(data, may_put_off=True)
    except NotMedia as refusal:
        raise CopyFailed(refusal.reason, max_attempts=0) from None
    stem = f"{timezone.now():%Y/%m/%d/%H}/{name}"
    try:
        file = default_storage.save(f"{stem}.{media.extension}", ContentFile(data))
        thumbnail = default_storage.save(f"{stem}-small.jpeg", ContentFile(media.thumbnail)) if media.thumbnail else ""
    except Exception:  # each storage backend has errors of its own
        logger.exception("Evidence %s could not be saved.", name)
        raise CopyFailed(Explanation("Our storage did not take the copy. It may be full."), ALL_ATTEMPTS) from None
    return {
        "file": file,
        "thumbnail": thumbnail,
        "content_type": media.content_type,
        "size": len(data),
        "sha256": hashlib.sha256(data).hexdigest(),
        "fingerprint": media.fingerprint,
        "width": media.width,
        "height": media.height,
    }
