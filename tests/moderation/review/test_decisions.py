from functools import partial

import pytest
from django.core.exceptions import ValidationError

from moderation.intake.batches import process_due
from moderation.models import Case, Coverage, Decision, Finding, Undo
from moderation.review.decisions import Ruling
from tests.moderation.review.test_claims import expire_leases
from tests.support.waiting import at_once


def test_a_decision_closes_the_case(tencent, ana):
    finding = tencent.flag()
    decision = ana.decide_next("violation", category="illegal", action="ban", ban_seconds=600, note="第二次")
    expected = {"case": finding.case_id, "stream": finding.stream_id, "stream_name": "room", "verdict": "violation"}
    expected |= {"category": "illegal", "action": "ban", "ban_seconds": 600, "note": "第二次", "decided_by": "ana"}
    assert decision.items() >= (expected | {"undone_at": None}).items()
    assert ana.rows("decisions/", case=finding.case_id) == [decision]
    assert ana.get(f"cases/{finding.case_id}/")["status"] == "decided"


def test_a_violation_takes_the_worst_findings_category_by_default(tencent, ana):
    tencent.flag()
    tencent.flag(scene="cards", block=True)
    assert ana.decide_next("violation")["category"] == "illegal"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"verdict": "maybe"}, "verdict"),
        ({"version": 2}, "version"),
        ({"version": 0}, "version"),
        ({"action": "cut"}, "action"),
        ({"verdict": "violation", "category": "rude"}, "category"),
        ({"verdict": "violation", "ban_seconds": 5}, "ban_seconds"),
        ({"note": "a\x00b"}, "note"),
    ],
)
def test_a_bad_decision_names_its_field_and_keeps_the_lease(tencent, ana, body, field):
    tencent.flag()
    held = ana.claim()
    response = ana.decide(held, **body)
    assert (response.status_code, list(response.json())) == (400, [field])
    assert ana.decide(held).status_code == 201


def test_a_repeat_with_another_verdict_is_refused(tencent, ana):
    tencent.flag()
    held = ana.claim()
    assert [ana.decide(held, verdict).status_code for verdict in ("allow", "allow", "violation")] == [201, 200, 409]


def test_a_submit_after_someone_else_took_the_case_names_them(tencent, ana, bo):
    tencent.flag()
    lost = ana.claim()
    expire_leases()
    taken = bo.claim()
    assert ana.decide(lost).json() == {"detail": "bo has this case now.", "holder": "bo"}
    bo.decide(taken)
    assert ana.decide(lost).json() == {"detail": "bo has already decided this case.", "holder": "bo"}


def test_a_frame_that_arrives_during_review_is_not_covered(tencent, ana):
    seen = tencent.flag()
    held = ana.claim()
    unseen = tencent.flag(block=True)
    ana.decide(held)
    assert list(Decision.objects.get().findings.all()) == [seen]
    decided, waiting = Case.objects.order_by("pk")
    assert (decided.status, decided.finding_count, decided.suggestion) == ("decided", 1, "review")
    assert (waiting.status, waiting.findings.get(), waiting.waiting_since) == ("open", unseen, unseen.received_at)


def test_a_case_stays_decidable_after_its_stream_ends(tencent, ana):
    tencent.flag()
    held = ana.claim()
    tencent.end()
    assert ana.decide(held, "violation").status_code == 201


def test_an_undo_reopens_the_case_and_both_records_stay(tencent, ana):
    finding = tencent.flag()
    decision = ana.decide_next("violation")
    undone = [ana.post(f"decisions/{decision['id']}/undo/").json() for _ in range(2)]
    assert undone[0] == undone[1] == decision | {"undone_at": undone[0]["undone_at"]} != decision
    assert ana.decide_next()["case"] == finding.case_id
    history = ana.read(finding.stream.get_absolute_url())
    assert all(line in history for line in ("<del>Violation: Advertising", "Undid the decision", "<strong>Allowed"))


def test_an_undo_joins_the_open_case_without_entering_a_review_under_way(tencent, ana, bo):
    first = tencent.flag()
    decision = ana.decide_next()
    second = tencent.flag(block=True)
    held = bo.claim()
    ana.post(f"decisions/{decision['id']}/undo/")
    assert Case.objects.get(status="open").findings.count() == 2
    assert list(Decision.objects.get(pk=bo.decide(held).json()["id"]).findings.all()) == [second]
    assert Case.objects.get(status="open").waiting_since == first.received_at


def test_only_the_decider_or_a_lead_can_undo(tencent, ana, bo, lead):
    tencent.flag()
    path = f"decisions/{ana.decide_next()['id']}/undo/"
    assert [person.post(path).status_code for person in (bo, lead)] == [403, 200]


@pytest.mark.django_db(transaction=True)
def test_a_double_submit_is_one_decision_and_a_double_undo_one_undo(tencent, ana):
    tencent.flag()
    responses = at_once(*[partial(ana.decide, ana.claim())] * 6)
    assert sorted(response.status_code for response in responses) == [200] * 5 + [201]
    (decision_id,) = {response.json()["id"] for response in responses}
    responses = at_once(*[partial(ana.post, f"decisions/{decision_id}/undo/")] * 6)
    assert ({response.status_code for response in responses}, Undo.objects.count()) == ({200}, 1)


@pytest.mark.django_db(transaction=True)
def test_a_late_submit_racing_a_new_claim_has_one_winner(tencent, ana, bo):
    for number in range(8):
        tencent.flag(f"room-{number}")
        held = ana.claim()
        expire_leases()
        response, taken = at_once(partial(ana.decide, held), bo.claim)
        assert response.status_code == (409 if taken else 201)
        if taken:
            assert bo.decide(taken).status_code == 201


@pytest.mark.django_db(transaction=True)
def test_a_frame_that_lands_at_the_moment_of_an_allow_still_waits_for_review(tencent, ana):
    tencent.flag()
    for _ in range(10):
        held = ana.claim()
        tencent.store(tencent.frame(block=True))
        at_once(partial(ana.decide, held), process_due)
        newest = Finding.objects.latest("pk")
        assert (newest.case.status, newest.case.finding_count, newest.coverage.count()) == ("open", 1, 0)
    assert Coverage.objects.count() == 10


@pytest.mark.parametrize("fault", [{"verdict": "maybe"}, {"action": "nuke"}, {"category": "rude"}, {"ban_seconds": -5}])
def test_a_program_cannot_make_a_ruling_of_unknown_values(fault):
    with pytest.raises(ValidationError) as refusal:
        Ruling(**{"verdict": "violation", "action": "ban"} | fault)
    assert list(refusal.value.message_dict) == list(fault)
