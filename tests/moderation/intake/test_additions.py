"""What a viewer adds to their complaint, and how their words are found."""

import csv
import io
import json
import zipfile

import pytest

from moderation.intake import additions, complaints
from moderation.models import Case, Complaint, Finding, Statement, Stream
from moderation.retention import purging
from tests.support.complaints import heard, statuses
from tests.support.waiting import at_once

KNIFE = "Now he has a knife."
PICTURE = "http://127.0.0.1:9/pictures?id="


def waiting():
    return list(Statement.objects.filter(finding__case__status="open").values_list("text", flat=True))


def test_what_is_new_reaches_the_case_and_raises_its_urgency_and_the_viewer_counts_once(report, lead):
    lead.create("rules/", name="weapons", mode="on", category="violence", priority=5)
    report("viewer-2", stream="other"), report("viewer-3", stream="other")
    first = report(text="Sells pills.")
    again = report(category="violence", text=KNIFE, image_url=PICTURE, status=200)
    assert (again["id"], again["case"], again["text"]) == (first["id"], first["case"], f"Sells pills.\n{KNIFE}")
    case = lead.claim()["case"]
    assert [case[name] for name in ("id", "version", "reporter_count", "priority")] == [first["case"], 2, 1, 5]
    added = Finding.objects.get(pk=again["statements"][1]["finding"])
    assert (added.category, added.main_evidence.source_url) == ("violence", PICTURE)
    page = lead.read(f"/findings/{added.pk}/")
    assert (KNIFE in page, "Sells pills." in page) == (True, True)
    assert [row["id"] for row in lead.rows("complaints/", category="violence")] == [first["id"]]
    tiles = lead.pages.get(f"/review/tiles/{case['id']}/2/").json()["tiles"]
    assert [[frame["isAddition"] for frame in tile] for tile in tiles] == [[False], [True]]


def test_a_rules_keyword_meets_a_viewers_words(report, lead):
    lead.create("rules/", name="weapons", mode="on", keyword="KNIFE", priority=5)
    case = report(text="Sells pills.")["case"]
    assert Case.objects.get(pk=case).priority == 0
    report(text=KNIFE, status=200)
    assert Case.objects.get(pk=case).priority == 5
    assert {row["text"] for row in lead.rows("findings/")} == {""}


def test_the_newest_addition_leads_a_case_of_complaints(tencent, report, ana):
    report(text="Sells pills.")
    report(text="Sells powder.", status=200), report(category="violence", text=KNIFE, status=200)
    assert KNIFE in ana.pages.post("/review/next/").text
    decision = ana.decide_next("violation")
    assert decision["category"] == "violence"
    ana.post(f"decisions/{decision['id']}/undo/"), tencent.flag()
    assert ana.decide_next("violation")["category"] == Finding.objects.get(origin="vendor").category


def test_only_new_words_a_new_picture_or_a_new_category_add_anything(report):
    report(text="Pills", image_url=f"{PICTURE}1")
    for fields, version in [
        ({"text": "Pills", "image_url": f"{PICTURE}1"}, 1),
        ({"text": " PILLS "}, 1),
        ({}, 1),
        ({"text": "Pills", "image_url": f"{PICTURE}2"}, 2),
        ({"text": "Pill"}, 3),
        ({"category": "illegal"}, 4),
        ({"category": "illegal", "text": "Pill", "image_url": f"{PICTURE}1"}, 4),
    ]:
        report(**fields, status=200)
        assert (Case.objects.get().version, Statement.objects.count()) == (version, version), fields


@pytest.mark.parametrize(
    ("ruling", "outcome"),
    [
        ({"verdict": "allow"}, "dismissed"),
        ({"verdict": "allow", "quiet_seconds": 600}, "dismissed"),
        ({"verdict": "violation", "action": "cut"}, "upheld"),
    ],
)
def test_a_verdict_that_did_not_see_it_leaves_it_waiting_and_the_complaint_open(report, ana, receiver, ruling, outcome):
    pk = report(text="Pills")["id"]
    claim = ana.claim()
    report(text=KNIFE, status=200)
    ana.decide(claim, **ruling)
    assert (waiting(), statuses(), heard(receiver)) == ([KNIFE], ["open"], [])
    ana.decide_next()
    assert heard(receiver) == [("complaint.resolved", pk, outcome)]


def test_a_decision_with_no_case_leaves_it_waiting(report, lead):
    stream = report(text="Pills")["stream"]
    report(text=KNIFE, status=200)
    lead.create(f"streams/{stream}/decide/", action="warn", category="ad", note="Seen.")
    assert (waiting(), statuses()) == ([KNIFE], ["open"])


def test_undoing_the_verdict_on_either_part_reopens_the_complaint(report, ana):
    report(text="Pills")
    claim = ana.claim()
    report(category="violence", text=KNIFE, status=200)
    on_advert, on_knife = ana.decide(claim, "violation").json(), ana.decide_next()
    for decision, text, verdict, outcome in (
        (on_knife, KNIFE, "allow", "upheld"),
        (on_advert, "Pills", "allow", "dismissed"),
    ):
        ana.post(f"decisions/{decision['id']}/undo/")
        (row,) = ana.rows("complaints/")
        assert (waiting(), row["status"], row["case"]) == ([text], "open", decision["case"])
        ana.decide_next(verdict)
        assert statuses() == [outcome]


def test_it_follows_an_escalated_complaint(tencent, report, ana):
    report(), ana.act("escalate", ana.claim()), tencent.flag()
    assert Case.objects.get(pk=report(text=KNIFE, status=200)["case"]).queue.name == "escalated"


def test_what_trails_a_ban_is_kept_with_the_complaint_that_it_upheld(report, ana):
    first = report()
    ana.decide_next("violation", action="ban")
    again = report(text="Here is proof.", status=200)
    assert (again["id"], again["status"], again["text"], ana.claim()) == (first["id"], "upheld", "Here is proof.", None)


def test_past_the_limit_it_is_refused_aloud_but_something_worse_gets_through(report, platform, monkeypatch):
    monkeypatch.setattr(additions, "MOST_ADDITIONS", 2)
    report(text="0"), report(text="1", status=200), report(text="2", status=200)
    refused = platform.post("complaints/", stream_name="room", reporter_id="viewer-1", category="ad", text="3")
    assert (refused.status_code, refused.headers.get("Retry-After"), "not kept" in refused.text) == (429, "60", True)
    report(text="2", status=200), report(category="violence", text="4", status=200)
    for text, status in (("5", 200), ("6", 200), ("7", 429)):
        report(category="child_abuse", text=text, status=status)
    assert waiting() == ["0", "1", "2", "4", "5", "6"]


@pytest.mark.parametrize(("first", "then"), [("ad", "child_abuse"), ("porn", "minor")])
def test_a_restricted_addition_takes_the_case_from_its_holder_and_out_of_search(report, ana, admin, later, first, then):
    report(category=first, text="Odd room")
    later(minutes=3)
    claim = ana.claim()
    report(category=then, text="Odd child", status=200)
    assert ana.decide(claim).status_code == 404
    assert (ana.rows("findings/", q="odd"), ana.rows("complaints/", q="odd"), ana.claim()) == ([], [], None)
    assert (len(admin.rows("findings/", q="odd")), admin.claim()["case"]["reporter_count"]) == (2, 1)


def test_restricted_words_do_not_show_through_the_open_part_of_a_complaint(tencent, report, ana, admin, later):
    report(text="Pills")
    later(minutes=5)
    report("viewer-2", "child_abuse"), report(text="Secret", status=200)
    ana.decide_next("violation"), admin.decide_next()
    assert Complaint.objects.get(reporter_id="viewer-1").finding.case.queue.name == "default"
    assert (ana.rows("complaints/"), ana.rows("findings/", q="secret")) == ([], [])
    assert "Secret" not in ana.read("/findings/") + ana.read(f"/findings/{ana.rows('findings/')[0]['id']}/")


@pytest.mark.parametrize(("first_verdict", "left"), [("allow", [KNIFE]), ("violation", ["Pills", KNIFE])])
def test_purging_the_older_part_takes_nothing_of_the_newer(report, ana, later, monkeypatch, first_verdict, left):
    monkeypatch.setattr(purging.time, "sleep", lambda seconds: None)
    report(text="Pills")
    later(days=10)
    claim = ana.claim()
    report(text=KNIFE, status=200)
    ana.decide(claim, first_verdict), ana.decide_next()
    later(days=175), purging.purge_due()
    assert Complaint.objects.get().text.split("\n") == left
    later(days=10), purging.purge_due()
    later(days=1), purging.purge_due()
    assert (Complaint.objects.count(), Finding.objects.count()) == (0, 0)


@pytest.mark.django_db(transaction=True)
def test_requests_at_once_and_a_verdict_lose_nothing_and_add_nothing_twice(report, ana):
    def say(text):
        return lambda: complaints.file(Stream.objects.get(name="room"), "viewer-1", "ad", text)[1]

    assert sorted(at_once(say("Pills"), say("Pills"), say("Powder"))) == [False, False, True]
    claim = ana.claim()
    at_once(say(KNIFE), say(KNIFE), lambda: ana.decide(claim))
    assert (waiting(), Statement.objects.count(), statuses().count("open")) == ([KNIFE], 3, 1)


def test_search_finds_a_viewers_words_and_shows_those_that_match(report, lead):
    report(text="Something else"), report("viewer-2", text="他让我加ＷeChat")
    assert [row["origin"] for row in lead.rows("findings/", q="加wechat")] == ["complaint"]
    assert [row["reporter_id"] for row in lead.rows("complaints/", q="加wechat")] == ["viewer-2"]
    page = lead.read("/findings/", q="加wechat")
    assert ("他让我加" in page, "Something else" in page, "Reported by viewers" in page) == (True, False, True)


def test_no_vendor_is_named_as_a_complaints_source(tencent, report, lead, admin):
    case = report()["case"]
    assert [(row["vendor"], row["account"]) for row in lead.rows("findings/")] == [("none", None)]
    assert lead.rows("findings/", vendor="tencent") == lead.rows("findings/", account=tencent.account.pk) == []
    assert [f'"/cases/{case}/"' in lead.read("/cases/", vendor=vendor) for vendor in ("", "tencent")] == [True, False]
    for url in ("/findings/", "/admin/moderation/finding/"):
        assert "tencent" not in admin.read(url).partition("<tbody>")[2].lower()
    (row,) = csv.DictReader(io.StringIO(b"".join(lead.api.get("/api/v1/exports/findings.csv")).decode("utf-8-sig")))
    assert (row["vendor"], row["origin"]) == ("none", "complaint")


def test_a_cases_file_has_each_statement_and_the_complaint_once(report, lead):
    case = report(text="Pills")["case"]
    report(category="violence", text=KNIFE, status=200)
    archive = zipfile.ZipFile(io.BytesIO(b"".join(lead.api.get(f"/api/v1/exports/cases/{case}.zip"))))
    (complaint,) = json.loads(archive.read("case.json"))["complaints"]
    said = [(each["category"], each["text"]) for each in complaint["statements"]]
    assert (said, b"tencent" in archive.read("findings.jsonl")) == ([("ad", "Pills"), ("violence", KNIFE)], False)
