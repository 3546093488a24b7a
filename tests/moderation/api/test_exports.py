import csv
import gc
import hashlib
import io
import json
import tracemalloc
import zipfile

import pytest
from django.db import OperationalError, connection

from moderation.api.exports import tables
from moderation.evidence.dispatching import copy_due
from moderation.models import AuditEntry, Finding, HistoryEntry
from tests.support.remotes import register
from vendors.explanations import Explanation


def saying(tencent, text, stream="room"):
    return tencent.flag(stream, changes={"ocrMsg": text, "ocrResults": None})


def download(person, name, **query):
    response = person.api.get(f"/api/v1/exports/{name}", query)
    assert response.status_code == 200
    return b"".join(response.streaming_content)


def table(content):
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize(
    ("words", "stream"),
    [("微信", "晚间秀"), ("wx123", "晚间秀"), ("晚间", "晚间秀"), ("anchor-7", "shop"), ("100%", "shop"), ("_", None)],
)
def test_search_by_text_stream_or_user(tencent, platform, lead, words, stream):
    register(platform, tencent, name="shop", user_id="anchor-7")
    saying(tencent, "加我微信 ＷＸ１２３", "晚间秀"), saying(tencent, "100% real", "shop")
    assert [row["stream_name"] for row in lead.rows("findings/", q=words)] == ([stream] if stream else [])
    assert len(lead.pages.get("/findings/", {"q": words}).context["page"].rows) == bool(stream)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "＝1+1", '=HYPERLINK("x";"y")\n第二行'])
def test_no_cell_becomes_a_formula(tencent, lead, text):
    saying(tencent, text)
    lead.decide_next("violation", note=text)
    assert table(download(lead, "findings.csv"))[0]["text"] == f"'{text}"
    assert table(download(lead, "decisions.csv"))[0]["note"] == f"'{text}"


def test_an_export_takes_the_lists_filters_and_is_audited(tencent, yidun, lead, ana):
    saying(tencent, "加我微信\u2028再见"), yidun.flag("other")
    lines = download(lead, "findings.jsonl", vendor="tencent").decode().splitlines()
    assert list(map(json.loads, lines)) == lead.rows("findings/", vendor="tencent")
    entry = AuditEntry.objects.get(event="export")
    assert (entry.actor, entry.subject, entry.details) == ("lin", "findings.jsonl", {"filters": {"vendor": "tencent"}})
    assert "/api/v1/exports/findings.csv?vendor=tencent" in lead.read("/findings/", vendor="tencent")
    assert ana.api.get("/api/v1/exports/findings.csv").status_code == 403
    assert "vendor" in lead.api.get("/api/v1/exports/findings.csv?vendor=none").json()


def test_memory_does_not_grow_with_the_rows(yidun, lead, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK", 100)
    model = Finding.objects.values().get(pk=yidun.flag().pk) | {"id": None, "text": "字" * 2000}

    def peak(rows):
        Finding.objects.bulk_create(
            Finding(**model | {"key": f"{rows}-{number}"}) for number in range(rows - Finding.objects.count())
        )
        tracemalloc.start()
        lines = 0
        for part in lead.api.get("/api/v1/exports/findings.csv").streaming_content:
            lines += part.count(b"\n")
            gc.collect()  # so that only what is still held counts
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert lines == rows + 1
        return most

    assert peak(200) * 1.3 > peak(600)


def test_a_case_comes_with_its_evidence_hashes_and_history(yidun, lead):
    finding = yidun.flag()
    copy_due()
    lead.decide_next("violation", note="广告")
    archive = zipfile.ZipFile(io.BytesIO(download(lead, f"cases/{finding.case_id}.zip")))
    sums = dict(line.split()[::-1] for line in archive.read("SHA256SUMS").decode().splitlines())
    names = set(archive.namelist()) - {"SHA256SUMS"}
    assert sums == {name: hashlib.sha256(archive.read(name)).hexdigest() for name in names}
    assert archive.read(f"evidence/{finding.pk}.jpeg") == lead.pages.get(finding.main_evidence.url).content
    record = json.loads(archive.read("case.json"))
    assert record["decisions"][0]["note"] == record["history"][-1]["note"] == "广告"
    assert AuditEntry.objects.get(event="export").subject == f"case-{finding.case_id}.zip"


def test_restricted_findings_stay_out_of_searches_and_exports(tencent, lead, admin):
    hit = {"Suggestion": "Block", "Label": "Porn", "SubLabel": "NakedChild"}
    finding = tencent.flag(changes={"labelResults": [hit]})
    admin.decide_next("violation")
    for person, found in ((admin, 1), (lead, 0)):
        assert len(person.rows("findings/", q="room")) == found
        assert len(person.pages.get("/findings/", {"q": "room"}).context["page"].rows) == found
    assert download(lead, "findings.jsonl") == download(lead, "decisions.jsonl") == b""
    assert lead.api.get(f"/api/v1/exports/cases/{finding.case_id}.zip").status_code == 404


def test_a_long_history_is_exported_whole(yidun, lead):
    case = yidun.flag().case
    HistoryEntry.objects.bulk_create(
        HistoryEntry(stream=case.stream, case=case, summary=Explanation("x")) for _ in range(150)
    )
    archive = zipfile.ZipFile(io.BytesIO(download(lead, f"cases/{case.pk}.zip")))
    assert len(json.loads(archive.read("case.json"))["history"]) == 151


def test_an_overlong_search_is_refused(lead):
    assert "255" in str(lead.api.get("/api/v1/findings/", {"q": "x" * 60_000}).json()["q"])


@pytest.mark.parametrize("extension", ["csv", "jsonl"])
def test_a_table_that_breaks_off_says_so_on_its_last_line(tencent, lead, monkeypatch, caplog, extension):
    monkeypatch.setattr(tables, "CHUNK", 1)
    tencent.flag("first"), tencent.flag("second")
    parts = iter(lead.api.get(f"/api/v1/exports/findings.{extension}").streaming_content)
    assert any(b"second" in part for part in parts)

    def fail(*_):
        raise OperationalError("the server closed the connection")

    with connection.execute_wrapper(fail):
        assert b"".join(parts) == b"This export broke off here, and is incomplete. Download it again.\r\n"
    assert "the server closed the connection" in caplog.text
