import io
import os
import time
import zipfile

import pytest
from django.utils import timezone

from moderation.evidence.dispatching import copy_due
from moderation.intake import complaints
from moderation.models import AuditEntry, Case, Complaint, Decision, Finding, Stream
from tests.support.complaints import heard, statuses
from tests.support.senders import sighting
from vendors.simulation.scenes import Scene


def test_it_joins_the_open_case_and_a_repeat_is_the_same_complaint(tencent, report, ana):
    finding = tencent.flag()
    first = report(text="<script>加微信</script>\0")
    assert (first["case"], first["status"], report(status=200)["id"]) == (finding.case_id, "open", first["id"])
    page = ana.read(f"/findings/{Complaint.objects.get().finding_id}/")
    assert ("&lt;script&gt;加微信" in page, "viewer-1" in page) == (True, False)


def test_it_brings_the_frames_from_that_moment_and_its_own_picture(tencent, report, media):
    _, *near = (tencent.flag(scene=Scene.PRESENTER, at=time.time() - ago) for ago in (500, 4, 2))
    report(), report("viewer-2", image_url=(own := sighting(media).link())), copy_due()
    plain, illustrated = Finding.objects.filter(origin="complaint").order_by("pk")
    copied = [
        list(each.evidence.filter(status="stored").values_list("source_url", flat=True))
        for each in (plain, illustrated)
    ]
    assert copied == [[near[1].media_url, near[0].media_url], [own, near[0].media_url, near[1].media_url]]


def test_a_thousand_reports_are_one_case_that_no_rule_decides(report, lead, receiver):
    lead.create("rules/", name="ban", mode="on", category="ad", outcome="violation", action="ban", ban_seconds=60)
    for number in range(1000 if os.environ.get("PROMISES_RUNS") else 60):
        complaints.file(Stream.objects.get(name="room"), f"viewer-{number}", "ad")
    (case,) = lead.rows("cases/")
    assert (case["reporter_count"], case["finding_count"] < 3, Decision.objects.count()) == (number + 1, True, 0)


def test_distinct_reporters_raise_urgency_but_not_past_a_block(tencent, report, ana):
    tencent.flag("quiet"), report(stream="other"), report(stream="other", status=200), report(), report("viewer-2")
    tencent.flag("blocked", block=True)
    assert [ana.decide_next()["stream_name"] for _ in range(4)] == ["blocked", "room", "other", "quiet"]


def test_a_rule_that_queues_puts_a_large_audience_first(report, lead, platform):
    lead.create("rules/", name="crowd", mode="on", min_viewers=100, priority=3)
    platform.post(f"streams/{Stream.objects.get(name='other').pk}/audience/", viewers=500)
    report(), report("viewer-2"), report(stream="other")
    assert lead.claim()["case"]["stream_name"] == "other"


def test_each_is_resolved_by_the_decision_and_reopened_by_its_undo(report, ana, receiver):
    one, two = report()["id"], report("viewer-2")["id"]
    decision = ana.decide_next("violation", action="warn")
    assert heard(receiver) == [("complaint.resolved", one, "upheld"), ("complaint.resolved", two, "upheld")]
    ana.post(f"decisions/{decision['id']}/undo/")
    assert (statuses(), heard(receiver)[2:]) == (
        ["open"] * 2,
        [("complaint.reopened", pk, "open") for pk in (one, two)],
    )
    ana.decide_next()
    assert heard(receiver)[4:] == [("complaint.resolved", pk, "dismissed") for pk in (one, two)]
    assert "viewer-" not in str(receiver.messages)


def test_a_message_that_was_overtaken_is_not_sent(report, ana, receiver):
    pk = report()["id"]
    ana.post(f"decisions/{ana.decide_next()['id']}/undo/")
    assert heard(receiver) == [("complaint.reopened", pk, "open")]


def test_one_that_comes_while_the_moderator_looks_is_not_dismissed_unread(report, ana):
    report()
    claim = ana.claim()
    report("viewer-2", text="Now he has a knife.")
    ana.decide(claim)
    assert (statuses(), ana.claim()["case"]["reporter_count"]) == (["dismissed", "open"], 1)


def test_those_that_trail_a_cut_are_upheld_without_a_second_case(report, ana, platform, later):
    report(), ana.decide_next("violation", action="cut")
    platform.post(f"streams/{Stream.objects.get(name='room').pk}/stop/"), later(seconds=40)
    assert [report("viewer-2")["status"], report("viewer-3", "violence")["status"]] == ["upheld", "open"]


def test_child_abuse_is_restricted_even_as_a_viewers_second_thought(report, ana, admin):
    first = report(text="Odd.")
    again = report(category="child_abuse", text="It is a child.", status=200)
    assert (again["id"], again["text"], Case.objects.get(pk=again["case"]).queue.name) == (
        first["id"],
        "Odd.\nIt is a child.",
        "restricted",
    )
    assert (ana.claim(), ana.rows("complaints/"), "child" in ana.read("/complaints/").replace("child_abuse", "")) == (
        None,
        [],
        False,
    )
    assert len(admin.rows("complaints/")) == 1
    assert AuditEntry.objects.filter(event="restricted_view", actor="root").exists()


def test_they_break_a_quiet_time_once(tencent, report, ana):
    tencent.flag()
    ana.decide_next(quiet_seconds=600)
    assert (report()["status"], tencent.flag().joined) == ("open", "")
    answer = ana.decide_next()
    assert [report(f"viewer-{n}")["status"] for n in (2, 3)] == ["dismissed"] * 2
    assert (tencent.flag().joined, ana.claim()) == ("quiet", None)
    assert report("viewer-4", "violence")["status"] == "open"
    ana.post(f"decisions/{answer['id']}/undo/")
    assert statuses() == ["open"] * 4


def test_keeping_a_complaint_quiet_hides_no_vendors_flag(tencent, report, ana):
    report(), ana.decide_next(quiet_seconds=600)
    assert (report("viewer-2")["status"], tencent.flag().joined) == ("dismissed", "")


def test_each_reporter_has_a_limit_that_spares_child_abuse(report, ana, lead, later):
    lead.api.patch("/api/v1/policy/", {"complaints_per_hour": 1})
    report(), report(status=200), report("viewer-2")
    assert "too many" in report(stream="other", status=429)["detail"]
    report(stream="other", category="child_abuse"), ana.decide_next(), later(minutes=61)
    report()


def test_the_moderator_sees_how_often_the_reporter_was_right(report, ana):
    for verdict in ("violation", "allow", "violation"):
        report(stream="other"), ana.decide_next(verdict)
    report()
    assert "right in 2 of 3" in ana.pages.post("/review/next/").text


def test_a_late_complaint_is_about_whoever_was_on_air(tencent, report, platform, ana, later):
    seen_at = timezone.now()
    later(minutes=1), platform.post("streams/", name="room", user_id="cy", watch=[{"account": tencent.account.pk}])
    report(seen_at=seen_at.isoformat())
    assert ana.decide_next("violation")["user_id"] == "ann"


@pytest.mark.parametrize(("flagged", "misses"), [(None, 1), (Scene.BANNER, 0), (Scene.KNIFE, 1)])
def test_an_upheld_complaint_that_no_vendor_flagged_is_one_miss(tencent, report, ana, lead, flagged, misses):
    flagged and tencent.flag(scene=flagged)
    report(), report("viewer-2")
    decision = ana.decide_next("violation", category="ad")
    assert sum(row["misses"] for row in lead.rows("reports/vendors/") if row["vendor"] == "tencent") == misses
    ana.post(f"decisions/{decision['id']}/undo/")
    assert lead.rows("reports/vendors/") == []


def test_exports_keep_words_inert_and_the_cases_file_names_no_reporter(report, lead):
    case = report(text="=1+1")["case"]
    assert '"\'=1+1"' in b"".join(lead.api.get("/api/v1/exports/complaints.csv")).decode()
    archive = zipfile.ZipFile(io.BytesIO(b"".join(lead.api.get(f"/api/v1/exports/cases/{case}.zip"))))
    content = b"".join(map(archive.read, archive.namelist()))
    assert (b"=1+1" in content, b"viewer-1" in content) == (True, False)


def test_a_complaint_about_someone_else_is_no_repeat(tencent, report, platform):
    report(), report(user_id="guest")
    platform.post("streams/", name="room", user_id="cy", watch=[{"account": tencent.account.pk}])
    report()
    assert sorted(Complaint.objects.values_list("finding__user_id", flat=True)) == ["ann", "cy", "guest"]


def test_repeats_that_trail_a_ban_are_the_complaint_that_it_upheld(report, ana):
    first = report()
    ana.decide_next("violation", action="ban")
    assert (report(status=200)["id"], statuses()) == (first["id"], ["upheld"])


def test_one_about_something_else_is_dismissed_if_the_moderator_leaves_it_out(tencent, report, ana):
    finding = tencent.flag()
    report(), report("viewer-2", "porn")
    ana.decide_next("violation", violating=[finding.pk])
    assert statuses() == ["upheld", "dismissed"]


def test_an_audience_that_has_grown_counts_with_the_next_complaint(report, lead, platform):
    lead.create("rules/", name="crowd", mode="on", min_viewers=100, priority=3)
    report()
    platform.post(f"streams/{Stream.objects.get(name='room').pk}/audience/", viewers=500)
    report("viewer-2")
    assert Case.objects.get().priority == 3


def test_an_unknown_or_doubtful_name_is_refused_by_name(report, tencent, yidun):
    tencent.flag("twice"), yidun.flag("twice")
    assert "No stream" in report(stream="nowhere", status=400)["stream_name"][0]
    assert "Several" in report(stream="twice", status=400)["stream_name"][0]


def test_an_undo_leaves_a_reporter_one_open_complaint(report, ana):
    report(), report("viewer-2")
    first = ana.decide_next("allow")
    report()
    ana.post(f"decisions/{first['id']}/undo/")
    assert statuses() == ["dismissed", "open", "open"]
    ana.decide_next("violation")
    assert statuses() == ["upheld"] * 3
