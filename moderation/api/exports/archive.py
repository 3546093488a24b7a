"""One case as a ZIP: its record, its evidence, and hashes to check them by."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from pathlib import PurePath
from typing import Any

from django.db.models.fields.files import FieldFile

from moderation.access import visibility
from moderation.api.complaints import StatementSerializer
from moderation.api.exports.tables import as_json_lines, chunks
from moderation.api.findings import FindingSerializer
from moderation.api.serializers import CaseSerializer, DecisionSerializer
from moderation.cases.complaints import words_of
from moderation.cases.findings import in_full
from moderation.models import Case, EvidenceStatus, Statement, User
from moderation.web import timeline


class _DrainableBuffer(io.RawIOBase):
    """A file that hands on whatever has been written to it since last asked."""

    def __init__(self) -> None:
        self.written: list[bytes] = []

    def write(self, data: Any) -> int:
        self.written.append(bytes(data))
        return len(self.written[-1])

    def drain(self) -> bytes:
        written, self.written = self.written, []
        return b"".join(written)


def zipped(case: Case, user: User) -> Iterator[bytes]:
    buffer, sums = _DrainableBuffer(), []
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, parts, recorded_hash in _entries(case, user):
            hasher = hashlib.sha256()
            with archive.open(name, "w", force_zip64=True) as entry:
                for part in parts:
                    hasher.update(part)
                    entry.write(part)
                    yield buffer.drain()
            # For evidence, the hash taken when it was copied: a check then also shows that it has not changed since.
            sums.append(f"{recorded_hash or hasher.hexdigest()}  {name}\n")
        archive.writestr("SHA256SUMS", "".join(sums))
    yield buffer.drain()


def _entries(case: Case, user: User) -> Iterator[tuple[str, Iterator[bytes], str]]:
    history = [
        {
            "at": moment.at.isoformat(),
            "summary": moment.summary,
            "user": moment.user and str(moment.user),
            "note": moment.note,
        }
        for moment in reversed(timeline.of_case(case, user, length=None))
    ]
    record = {
        "case": CaseSerializer(case).data,
        "decisions": DecisionSerializer(visibility.decisions(user).filter(case=case).order_by("pk"), many=True).data,
        "complaints": list(_complaints(case, user)),
    }
    yield "case.json", iter([json.dumps(record | {"history": history}, ensure_ascii=False, indent=2).encode()]), ""
    yield "findings.jsonl", as_json_lines(chunks(in_full(case.findings.all()), FindingSerializer)), ""
    for evidence in list(visibility.evidence(user).filter(finding__case=case, status=EvidenceStatus.STORED)):
        earlier = f"-earlier-{evidence.position}" if evidence.is_context else ""
        suffix = PurePath(str(evidence.file.name)).suffix
        yield f"evidence/{evidence.finding_id}{earlier}{suffix}", _read(evidence.file), evidence.sha256
        if evidence.rendition:
            yield f"renditions/{evidence.finding_id}{earlier}.jpeg", _read(evidence.rendition), ""


def _complaints(case: Case, user: User) -> Iterator[dict[str, Any]]:
    """What viewers said in this case. Its file may be shown to its broadcaster, so it does not say who they are."""
    said = Statement.objects.filter(finding__case=case, complaint__in=visibility.complaints(user))
    for complaint, group in groupby(
        said.select_related("complaint", "finding").order_by("complaint", "pk"), attrgetter("complaint")
    ):
        statements = list(group)
        yield {
            "id": complaint.pk,
            "finding": statements[0].finding_id,
            "category": complaint.category,
            "text": words_of(statements),
            "status": complaint.status,
            "filed_at": complaint.filed_at.isoformat(),
            "statements": StatementSerializer(statements, many=True).data,
        }


def _read(stored: FieldFile) -> Iterator[bytes]:
    # A file that has gone from storage comes out empty, and so fails its hash.
    with suppress(FileNotFoundError), stored.open("rb") as file:
        yield from file.chunks()
