"""Shumei's verdict on a whole check reaches a person if none of the check's flags did."""

import itertools

import pytest
from django.db.models import Sum

from moderation.intake.batches import process_due, replay
from moderation.models import Case, Decision, Delivery, Finding, FindingTally, Stream, Watch, WatchState
from moderation.watches import lifecycle
from tests.support.remotes import register, statuses, work
from vendors.shumei.simulator import messages
from vendors.simulation.scenes import Scene


def finish(level="REJECT", version="v4", request="request-room", **options):
    return messages.finish(version, request, {"room": "room"}, level=level, **options)


def found():
    return sorted(Finding.objects.values_list("kind", "suggestion"))


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_a_check_whose_flags_were_lost_opens_a_case(remote, platform, ana, version):
    shumei = remote("shumei", api_version=version, report_false_positives=True)
    stream = register(platform, shumei, user_id="host").json()
    work()
    (task,) = shumei.running
    task.judge("REJECT")  # of a frame whose callback never came
    platform.post(f"streams/{stream['id']}/stop/")
    work()
    shumei.finish(task)
    work()
    summary = Finding.objects.get()
    assert (summary.suggestion, summary.user_id, summary.case.is_open, statuses()) == ("block", "host", True, ["ended"])
    assert "none of the frames or clips that it flagged" in ana.read(f"/findings/{summary.pk}/")
    ana.decide_next()
    assert not Decision.objects.get().actions.exists()  # it is no frame that Shumei could be told about


@pytest.mark.parametrize("is_one_batch", [False, True])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_flag_that_came_is_the_only_finding_in_any_order(shumei, order, is_one_batch):
    sent = [shumei.frame(), finish(), finish("REVIEW", of_audio=True)]
    for position in (*order, 1):
        (shumei.store if is_one_batch else shumei.send)(sent[position])
    process_due()
    case = Case.objects.get()
    assert (found(), case.finding_count, case.severity, case.is_open) == ([("screenshot", "review")], 1, 1, True)
    assert FindingTally.objects.aggregate(all=Sum("total")) == {"all": 1}


@pytest.mark.parametrize("levels", [("REVIEW", "REJECT"), ("REJECT", "REVIEW"), ("REJECT", "REJECT")])
def test_the_two_finishes_make_one_finding_of_the_worse(shumei, levels):
    shumei.send(finish(levels[0]))
    shumei.send(finish(levels[1], of_audio=True))
    replay(Delivery.objects.all())
    process_due()
    assert (found(), Case.objects.get().finding_count) == ([("video", "block")], 1)


def test_passes_and_another_checks_flags_do_not_stand_for_it(shumei):
    shumei.send(shumei.frame(), finish("PASS", request="clean"))
    shumei.send(shumei.frame(scene=Scene.PRESENTER) | {"requestId": "second_vs1_1"}, finish("REVIEW", request="second"))
    assert found() == [("screenshot", "pass"), ("screenshot", "review"), ("video", "review")]


def test_a_flag_that_comes_after_the_decision_is_still_seen(shumei, ana):
    shumei.send(finish())
    ana.decide_next()
    late = shumei.flag()
    assert (late.case.is_open, Decision.objects.get().findings.get().kind) == (True, "video")


def test_whoever_held_the_summary_does_not_decide_the_flag_unseen(shumei, ana):
    shumei.send(finish())
    claim = ana.claim()
    late = shumei.flag()
    assert (ana.decide(claim).status_code, Case.objects.get(pk=late.case_id).is_open) == (409, True)


@pytest.mark.parametrize("outcome", [{"outcome": "allow"}, {"outcome": "violation", "action": "warn"}])
def test_a_rule_may_route_it_but_not_decide_it(shumei, lead, outcome):
    lead.create("rules/", name="decide", mode="on", category="other", **outcome)
    lead.create("rules/", name="route", mode="on", priority=7)
    shumei.send(finish("REVIEW"))
    case = Case.objects.get()
    assert (case.is_open, case.priority, Decision.objects.count()) == (True, 7, 0)


def test_it_does_not_reopen_a_check_that_was_given_up(shumei, later):
    shumei.flag(scene=Scene.PRESENTER)
    with lifecycle.changing(Watch.objects.all()) as (watch,):
        lifecycle.stop(watch, presumed=True)
    later(minutes=5)
    shumei.send(finish())
    assert (Watch.objects.get().state, Case.objects.count()) == (WatchState.PRESUMED_ENDED, 1)


def test_it_is_no_part_of_a_burst(shumei, lead):
    lead.create("rules/", name="burst", mode="on", outcome="violation", action="warn", burst_count=2, burst_seconds=60)
    shumei.send(finish())
    shumei.flag(changes={"requestId": "another_vs1_1"})
    assert (Case.objects.get().finding_count, Decision.objects.count()) == (2, 0)


def test_one_that_a_legal_hold_keeps_is_not_queued_again_by_a_replay(shumei):
    shumei.send(finish())
    Stream.objects.update(legal_hold=True)
    flag = shumei.flag()
    replay(Delivery.objects.exclude(pk=flag.delivery_id))
    process_due()
    assert (Finding.objects.count(), list(Case.objects.get().findings.all())) == (2, [flag])
