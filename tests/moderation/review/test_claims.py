import pytest
from django.utils import timezone

from moderation.models import Case, Skip
from moderation.review import claims
from tests.support.people import Person
from tests.support.waiting import at_once


def expire_leases():
    Case.objects.filter(lease__isnull=False).update(leased_until=timezone.now())


def test_block_before_review_then_live_before_ended_then_longest_waiting(tencent, ana):
    for stream, block in (("ended review", 0), ("old", 0), ("new", 0), ("ended block", 1), ("live block", 1)):
        tencent.flag(stream, block=block)
    tencent.end("ended review", "1")
    tencent.end("ended block", "2")
    order = [ana.decide_next()["stream_name"] for _ in range(5)]
    assert order == ["live block", "ended block", "old", "new", "ended review"]
    assert ana.claim() is None


def test_a_block_that_joins_moves_its_case_up(tencent, ana):
    tencent.flag("first")
    tencent.flag("second")
    tencent.flag("second", block=True)
    case = ana.claim()["case"]
    assert (case["stream_name"], case["finding_count"], case["version"]) == ("second", 2, 2)


def test_a_second_claim_returns_the_case_already_held(tencent, ana, bo):
    tencent.flag("first")
    held = ana.claim()
    assert bo.claim() is None
    tencent.flag("worse", block=True)
    again = ana.claim()
    assert (again["lease"], again["case"]["id"]) == (held["lease"], held["case"]["id"])


def test_renewing_keeps_a_case_that_nobody_took(tencent, ana, bo):
    tencent.flag()
    held = ana.claim()
    expire_leases()
    assert ana.act("renew", held).status_code == 200
    assert bo.claim() is None


@pytest.mark.parametrize("action", ["renew", "skip", "escalate", "release"])
def test_a_lost_lease_is_refused_and_names_the_holder(tencent, ana, bo, action):
    tencent.flag()
    lost = ana.claim()
    expire_leases()
    taken = bo.claim()
    for claim in (lost, taken):  # nor does someone else's lease help
        response = ana.act(action, claim)
        assert (response.status_code, response.json()["detail"]) == (409, "bo has this case now.")


def test_a_released_case_is_free_at_once(tencent, ana, bo):
    tencent.flag()
    ana.act("release", ana.claim())
    assert bo.claim() is not None


def test_a_skipped_case_goes_to_others_and_comes_back_only_later(tencent, ana, bo):
    tencent.flag()
    assert ana.act("skip", ana.claim()).status_code == 200
    assert ana.claim() is None
    bo.act("skip", bo.claim())
    Skip.objects.update(until=timezone.now())
    assert ana.claim() is not None


def test_an_escalated_case_is_for_leads_only(tencent, ana, bo, lead):
    tencent.flag()
    case = ana.act("escalate", ana.claim(), note="Is this a brand deal?").json()
    assert (case["queue_name"], bo.claim()) == ("escalated", None)
    assert bo.post("cases/claim/", queue="escalated").status_code == 403
    assert "Is this a brand deal?" in lead.read(f"/cases/{case['id']}/")
    held = lead.claim(queue=case["queue"])
    assert (held["case"]["id"], lead.act("escalate", held).status_code) == (case["id"], 400)


def test_a_second_escalation_joins_the_first_as_new_findings(tencent, ana, lead):
    tencent.flag()
    ana.act("escalate", ana.claim())
    held = lead.claim()
    later = tencent.flag()
    assert ana.act("escalate", ana.claim()).json()["finding_count"] == 2
    lead.decide(held)
    assert [row["id"] for row in lead.rows("findings/", case=lead.claim()["case"]["id"])] == [later.pk]


def test_an_unknown_queue_is_named_as_the_fault(ana):
    assert ana.post("cases/claim/", queue="nowhere").json() == {"queue": ["There is no such queue."]}


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("cases", [20, 3])
def test_twenty_simultaneous_claims_never_share_a_case(tencent, cases):
    tencent.send(*(tencent.frame(f"room-{number}") for number in range(cases)))
    people = [Person(f"moderator-{number}", "moderator") for number in range(20)]
    claimed = [claim["case"]["id"] for claim in at_once(*(person.claim for person in people)) if claim]
    assert len(claimed) == len(set(claimed)) == cases


@pytest.mark.django_db(transaction=True)
def test_one_persons_simultaneous_claims_hold_one_case(tencent, ana):
    tencent.send(*(tencent.frame(f"room-{number}") for number in range(8)))
    assert len({claim["lease"] for claim in at_once(*[ana.claim] * 8)}) == 1


def test_the_last_case_taken_from_another_tab_meanwhile_is_the_answer_to_both(tencent, ana, monkeypatch):
    look, other_tab = claims._first_offered.first, []

    def look_too_late(*arguments):
        monkeypatch.setattr(claims._first_offered, "first", look)
        other_tab.append(claims.claim(ana.user))
        return look(*arguments)

    tencent.flag()
    monkeypatch.setattr(claims._first_offered, "first", look_too_late)
    assert ana.claim()["lease"] == str(other_tab[0].lease)
