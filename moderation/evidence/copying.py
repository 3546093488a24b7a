"""Copy images and clips into our storage before the vendors' links expire."""

import hashlib
import logging
import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from moderation.evidence import rendering_process
from moderation.evidence.media import NotDecodedYet, NotMedia, inspect
from moderation.models import DomainGoal, Evidence, EvidenceStatus, Finding, FindingOrigin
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
VIEWERS_MAX_BYTES = 128 * 2**20  # a photo of 200 million pixels can be over half of this
VIEWERS_DEADLINE_SECONDS = 60
VIEWERS_LEASE_SECONDS = (
    2 * VIEWERS_DEADLINE_SECONDS + rendering_process.SECONDS_FOR_A_TURN + rendering_process.SECONDS + 5
)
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
            is_viewers=position == 0 and _has_viewers_picture(finding),
        )
        for finding in findings
        for position, url in enumerate([finding.media_url, *finding.context_urls])
        if url
    ]
    if wanted:
        Evidence.objects.bulk_create(wanted, ignore_conflicts=True)
        nudge(TASK)


def _has_viewers_picture(finding: Finding) -> bool:
    return finding.origin == FindingOrigin.COMPLAINT and bool(finding.details.get("is_viewers"))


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


@transaction.atomic(savepoint=False)
def discard_copies(evidence: QuerySet[Evidence]) -> None:
    names = lock_files(evidence)
    evidence.delete()
    transaction.on_commit(lambda: delete_files(names))


def lock_files(evidence: QuerySet[Evidence]) -> list[str]:
    """The names of all their files. The rows are locked, or a copy recorded just now would be left in storage."""
    rows = evidence.order_by("pk").select_for_update().values_list(*Evidence.FILES)
    return [name for names in rows for name in names]


def delete_stored(stored: dict[str, Any]) -> None:
    """Take back what `store` saved."""
    delete_files(stored[field] for field in Evidence.FILES)


def delete_files(names: Iterable[str]) -> None:
    for name in filter(None, names):
        default_storage.delete(name)


def copy(evidence: Evidence, account: Account, preview: bytes | None = None) -> dict[str, Any]:
    """Download and store the file, and return the fields to record. It does not touch the database.

    If the download keeps failing, the wall's `preview` is better than nothing.
    """
    if evidence.attempts > ALL_ATTEMPTS:  # each of them ended without a word, so this file may be the cause
        raise CopyFailed(Explanation("The worker stopped each time it tried this file."), max_attempts=0)
    if evidence.is_viewers:
        data = download(account, evidence.source_url, VIEWERS_DEADLINE_SECONDS, VIEWERS_MAX_BYTES)
        return store(evidence.pk, data, is_viewers=True)
    try:
        return store(evidence.pk, download(account, evidence.source_url, DEADLINE_SECONDS))
    except CopyFailed as failure:
        if preview and evidence.attempts >= min(failure.max_attempts, ATTEMPTS_WHEN_REFUSED):
            return store(evidence.pk, bytes(preview))
        raise


def record_copy(evidence: Evidence, stored: dict[str, Any]) -> None:
    if not due.settle(due.held(evidence), status=EvidenceStatus.STORED, **stored):
        transaction.on_commit(lambda: delete_stored(stored))


def record_failure(evidence: Evidence, failure: CopyFailed) -> None:
    if evidence.attempts < failure.max_attempts:
        due.put_off(due.held(evidence), due.next_try(evidence.attempts, RETRY_SECONDS), error=failure.reason)
    else:
        due.settle(due.held(evidence), status=EvidenceStatus.FAILED, error=failure.reason)


def download(account: Account, url: str, seconds: float, max_bytes: int = MAX_BYTES) -> bytes:
    """Fetch a vendor's file, or raise `CopyFailed`. Prefetch the account's domains to keep this off the database."""
    connected = [domain.form for domain in account.domains.all() if domain.goal != DomainGoal.DISCONNECTED]
    trusted = account.adapter.own_media_hosts(connected)
    host = outgoing.host_of(url)
    if host in trusted:
        url = urlsplit(url)._replace(scheme="https").geturl()
    for request in account.adapter.media_requests(url):
        try:
            reply = outgoing.get(
                request.url, headers=request.headers, seconds=seconds, max_bytes=max_bytes, trusted=trusted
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


def store(name: object, data: bytes, *, is_viewers: bool = False) -> dict[str, Any]:
    """Check that the data is media, save it to our storage, and return the fields of its evidence."""
    try:
        media = inspect(data, may_put_off=True, is_viewers=is_viewers)
    except NotMedia as refusal:
        raise CopyFailed(refusal.reason, ALL_ATTEMPTS if isinstance(refusal, NotDecodedYet) else 0) from None
    if is_viewers and not media.rendition and len(data) > MAX_BYTES:  # pages would have to load all of it
        reason = Explanation("Only a still picture may be larger than %(limit)s MiB.", limit=MAX_BYTES // 2**20)
        raise CopyFailed(reason, max_attempts=0)
    # The name is this try's alone, so that taking its files back cannot touch another worker's.
    stem = f"{timezone.now():%Y/%m/%d/%H}/{name}-{secrets.token_hex(4)}"
    files = {
        "file": (f"{stem}.{media.extension}", data),
        "thumbnail": (f"{stem}-small.jpeg", media.thumbnail),
        "rendition": (f"{stem}-shown.jpeg", media.rendition),
    }
    return _save_all(files) | {
        "content_type": media.content_type,
        "size": len(data),
        "sha256": hashlib.sha256(data).hexdigest(),
        "fingerprint": media.fingerprint,
        "width": media.width,
        "height": media.height,
    }


def _save_all(files: dict[str, tuple[str, bytes | None]]) -> dict[str, Any]:
    """Save each field's content under its name, and return the names. If one fails, none is left, even in part."""
    saved = dict.fromkeys(files, "")
    try:
        for field, (name, content) in files.items():
            if content:
                saved[field] = name  # a full disk leaves part of the file
                saved[field] = default_storage.save(name, ContentFile(content))
    except Exception:  # each storage backend has errors of its own
        logger.exception("Evidence %s could not be saved.", name)
        with suppress(Exception):
            delete_stored(saved)
        raise CopyFailed(Explanation("Our storage did not take the copy. It may be full."), ALL_ATTEMPTS) from None
    return saved
