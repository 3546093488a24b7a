"""A case's findings and earlier frames in time order, with near-identical ones folded together."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from moderation.access import visibility
from moderation.cases.findings import summaries
from moderation.cases.new_content import words_in
from moderation.evidence.perceptual_hash import are_alike
from moderation.models import Case, Evidence, EvidenceStatus, Finding, FindingOrigin, Statement, User, prepared
from vendors.vocabulary import Suggestion

# How many tiles back a frame may fold. A stream that cuts between a few cameras still folds.
LOOK_BACK = 4
# An allow must have shown this many of viewers' additions, the newest. A crowd cannot make it take all day.
ADDITIONS_TO_SEE = 10
FINDING_COLUMNS = (
    "pk",
    "account",
    "origin",
    "kind",
    "suggestion",
    "category",
    "score",
    "text",
    "user_id",
    "captured_at",
)


@dataclass
class _Tile:
    fingerprint: bytes
    frames: list[dict[str, Any]] = field(default_factory=list)


def build(case: Case, version: int, user: User) -> list[list[dict[str, Any]]]:
    """The tiles, each a list of its frames. It reads plain values, as a case can have thousands."""
    return _tiles(summaries(case.pk, version), _copies(case.pk, version, visibility.hidden_queues(user)))


def build_blind(findings: QuerySet[Finding], user: User) -> list[list[dict[str, Any]]]:
    """The tiles for a quality check. A live clip has no category there, as it may have the first verdict's."""
    rows = findings.values_list(*FINDING_COLUMNS, named=True)
    blinded = [row._replace(category="") if row.origin == FindingOrigin.LIVE else row for row in rows]
    copies = visibility.evidence(user).filter(finding__in=findings.values("pk"))
    return _tiles(blinded, _copy_rows(copies))


def _tiles(findings: Iterable[Any], evidence: Iterable[Any]) -> list[list[dict[str, Any]]]:
    copies = defaultdict(list)
    for copy in evidence:
        copies[copy.finding].append(copy)
    seen_urls = {copy.source_url for group in copies.values() for copy in group if copy.position == 0}

    tiles: list[_Tile] = []
    order = itertools.count()
    recent: dict[Hashable, list[_Tile]] = defaultdict(list)

    def add(frame: dict[str, Any], copy: Any, likeness_class: Hashable) -> None:
        fingerprint = bytes(copy.fingerprint) if copy else b""
        candidates = recent[likeness_class][-LOOK_BACK:]
        tile = next((old for old in candidates if are_alike(old.fingerprint, fingerprint)), None)
        if tile is None:
            tile = _Tile(fingerprint)
            tiles.append(tile)
            recent[likeness_class].append(tile)
        is_copying = bool(copy and copy.status == EvidenceStatus.PENDING)
        picture = {"image": copy.pk, "portrait": copy.height > copy.width} if fingerprint else {"image": None}
        tile.frames.append(frame | picture | {"copying": is_copying, "order": next(order)})

    zone = timezone.get_current_timezone()
    rows = sorted(findings, key=attrgetter("captured_at", "pk"))
    known_words = set(words_in(max(rows, key=_rank).text)) if rows else set()
    additions = _additions_to_see(rows)
    for row in rows:
        frame = {"finding": row.pk, "kind": row.kind}
        for copy in copies[row.pk]:
            if copy.position > 0 and copy.source_url not in seen_urls:
                seen_urls.add(copy.source_url)
                add(frame | {"earlier": copy.pk}, copy, "earlier")
        new_words = set(words_in(row.text)) - known_words
        known_words |= new_words
        frame |= {
            "suggestion": row.suggestion,
            "category": row.category,
            "user": row.user_id,
            "rank": _rank(row),
            "isReported": row.origin == FindingOrigin.COMPLAINT,
            "isAddition": row.pk in additions,
            "hasNewWords": bool(new_words),
            "time": f"{row.captured_at.astimezone(zone):%H:%M:%S}",
        }
        main = next((copy for copy in copies[row.pk] if copy.position == 0), None)
        # Frames fold only if the vendor said the same of them, so that a fold never hides a worse one.
        said = (row.account, row.user_id, row.suggestion, row.category, row.text, row.origin)
        add(frame, main, row.pk if row.pk in additions else said)
    return [tile.frames for tile in tiles]


def _additions_to_see(rows: list[Any]) -> set[int]:
    reported = [row.pk for row in rows if row.origin == FindingOrigin.COMPLAINT]
    additions = Statement.objects.filter(finding__in=reported, is_addition=True).order_by("-pk")
    return set(additions.values_list("finding", flat=True)[:ADDITIONS_TO_SEE]) if reported else set()


@prepared.reading
def _copies(case_id: int, version: int, hidden: list[int]) -> QuerySet[Evidence, Any]:
    copies = visibility.evidence_outside(hidden).filter(finding__case=case_id, finding__case_version__lte=version)
    return _copy_rows(copies)


def _copy_rows(copies: QuerySet[Evidence]) -> QuerySet[Evidence, Any]:
    columns = ("finding", "pk", "position", "status", "fingerprint", "source_url", "width", "height")
    return copies.order_by("position").values_list(*columns, named=True)


def _rank(row: Any) -> float:
    """One number that orders by severity, then by score. A score is at most 1, so it never outweighs a severity."""
    return Suggestion(row.suggestion).severity * 2 + float(row.score or 0)
