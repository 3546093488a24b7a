"""One case as a ZIP: its record, its evidence, and hashes to check them by."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from moderation.access import visibility
from moderation.api.exports.tables import as_json_lines, chunks
from moderation.api.findings import FindingSerializer
from moderation.api.serializers import CaseSerializer, DecisionSerializer
from moderation.cases.findings import in_full
from moderation.models import Case, Evidence, EvidenceStatus, User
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
        # A case's file may be shown to its broadcaster, so it does not say who complained.
        "complaints": [
            row | {"filed_at": row["filed_at"].isoformat()}
            for row in visibility.complaints(user)
            .filter(finding__case=case)
            .order_by("pk")
            .values("id", "finding", "category", "text", "status", "filed_at")
        ],
    }
    yield "case.json", iter([json.dumps(record | {"history": history}, ensure_ascii=False, indent=2).encode()]), ""
    yield "findings.jsonl", as_json_lines(chunks(in_full(case.findings.all()), FindingSerializer)), ""
    for evidence in list(visibility.evidence(user).filter(finding__case=case, status=EvidenceStatus.STORED)):
        earlier = f"-earlier-{evidence.position}" if evidence.is_context else ""
        suffix = PurePath(str(evidence.file.name)).suffix
        yield f"evidence/{evidence.finding_id}{earlier}{suffix}", _read(evidence), evidence.sha256


def _read(evidence: Evidence) -> Iterator[bytes]:
    # A file that has gone from storage comes out empty, and so fails its hash.
    with suppress(FileNotFoundError), evidence.file.open("rb") as file:
        yield from file.chunks()
