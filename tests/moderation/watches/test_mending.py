"""An account in trouble is tried again, and Retry does the same by hand."""

import pytest

from moderation.models import Action, Incident, Watch
from tests.moderation.watches.outages import check_states, checked_by, go_live, incidents, run_for, source_of
from tests.support.remotes import register, statuses, survey, work, work_through_retries
from tests.support.senders import NOWHERE
from vendors.models import Account


@pytest.fixture
def shumei(remote):
    return remote("shumei")


@pytest.fixture
def broke(shumei, platform):
    shumei.balance = 0
    shumei.stream_ids = go_live(platform, shumei, names="abc")
    return shumei


def change(admin, simulator, **body):
    return admin.api.patch(f"/api/v1/accounts/{simulator.account.pk}/", body)


def test_a_refused_account_is_tried_with_one_order_and_all_restart_after_a_top_up(shumei, admin, platform, later):
    admin.create("webhooks/", url=NOWHERE, events=["watch.failed"])
    shumei.balance = 0
    go_live(platform, shumei, names="abc")
    run_for(later, 60)
    assert 3 <= len(shumei.received("submit")) - 3 <= 6
    assert (statuses(), Action.objects.count()) == (["failed"] * 3, 3)
    assert (check_states(platform), list(incidents(later))) == (["unchecked"] * 3, ["account_refused"])
    shumei.balance = 500
    run_for(later, 30)
    assert (checked_by(shumei), check_states(platform), incidents(later)) == (["a", "b", "c"], ["checked"] * 3, {})
    assert len(shumei.tasks) == 3


def test_a_stream_that_the_vendor_never_permits_holds_no_other_up(broke, later):
    start, broke.balance = broke.do_submit, 500
    broke.do_submit = lambda fields: broke.refusal(9101, "no") if fields["data"]["room"] == "a" else start(fields)
    run_for(later, 48)
    assert checked_by(broke) == ["b", "c"]


def test_a_refusal_that_another_streams_start_has_hidden_is_still_mended(broke, platform, later):
    broke.balance = 500
    go_live(platform, broke, names="d")
    run_for(later, 18)
    assert checked_by(broke) == ["a", "b", "c", "d"]


def test_an_order_whose_reply_was_lost_before_the_refusal_starts_no_second_task(shumei, platform, later):
    shumei.lose_reply("submit")
    shumei.fail("submit", 9101)
    go_live(platform, shumei)
    work_through_retries(1)
    assert statuses() == ["failed"]
    run_for(later, 30)
    assert (statuses(), len(shumei.tasks)) == (["running"], 1)


def test_a_refused_account_with_no_stream_left_is_tested_until_it_answers(broke, platform, later):
    for name in "abc":
        platform.post("streams/stop/", name=name)
    broke.fail("balance", 9101, times=100)
    run_for(later, 24)
    assert Account.objects.get().failure
    broke.faults.clear()
    run_for(later, 18)
    assert (Account.objects.get().failure, broke.tasks) == (None, [])


def test_checks_that_died_while_the_vendor_was_unreachable_restart_when_it_answers(remote, platform, later):
    go_live(platform, yidun := remote("yidun"), names="ab")
    while "a" in checked_by(yidun):
        yidun.finish(next(task for task in yidun.running if task.request["dataId"] == "a"))
        work_through_retries(2)
    yidun.fail("query", 503, times=100)
    run_for(later, 30)
    assert checked_by(yidun) == ["b"]
    yidun.faults.clear()
    run_for(later, 48)
    assert checked_by(yidun) == ["a", "b"]


def test_a_corrected_key_restarts_at_once_and_a_new_name_hides_nothing(shumei, platform, admin):
    change(admin, shumei, credentials={"access_key": "mistyped"})
    go_live(platform, shumei)
    shumei.refusals.clear()
    assert "9101" in change(admin, shumei, name="renamed").json()["failure"]
    assert change(admin, shumei, credentials=shumei.credentials).json()["failure"] is None
    work()
    assert checked_by(shumei) == ["room"]


def test_more_failed_checks_than_one_batch_are_each_restarted_once(broke, admin, monkeypatch, later):
    monkeypatch.setattr("moderation.watches.accounts.BATCH_SIZE", 1)
    change(admin, broke, options={"lang": "en"})
    work()
    run_for(later, 6)
    assert [fields["data"]["room"] for fields in broke.received("submit")] == list("abcabc")


def test_retry_needs_no_source_and_survives_a_double_click(broke, platform, lead, ana):
    page = f"/streams/{broke.stream_ids[0]}/"
    assert (f"{page}retry/" in lead.read(page), f"{page}retry/" in ana.read(page)) == (True, False)
    assert ana.pages.post(f"{page}retry/").status_code == ana.post(f"{page[1:]}retry/").status_code == 403
    broke.balance = 500
    for _ in range(2):
        lead.pages.post(f"{page}retry/")
    assert platform.post(f"streams/{broke.stream_ids[1]}/retry/").json()["check_state"] == "starting"
    assert check_states(platform) == ["starting", "starting", "unchecked"]
    work()
    assert (checked_by(broke), f"{page}retry/" in lead.read(page)) == (["a", "b"], False)


def test_retry_does_not_bring_a_stopped_stream_back(broke, platform):
    platform.post("streams/stop/", name="a")
    broke.balance = 500
    assert platform.post(f"streams/{broke.stream_ids[0]}/retry/").json()["status"] == "ended"
    work()
    assert broke.tasks == []


def test_retry_on_an_incident_restarts_the_checks_of_its_account_only(broke, remote, platform, lead, later):
    other = remote("shumei")
    other.balance = 0
    go_live(platform, other, names="d")
    incidents(later)
    page = Incident.objects.get(account=broke.account).get_absolute_url()
    assert f"{page}retry/" in lead.read(page)
    broke.balance = other.balance = 500
    assert "tried again: 3." in lead.pages.post(f"{page}retry/", follow=True).text
    work()
    assert (checked_by(broke), checked_by(other)) == (["a", "b", "c"], [])


def test_new_options_replace_a_running_check_and_a_repeat_without_any_keeps_it(shumei, platform):
    for options in ({"detect_frequency": 9}, {"detect_frequency": 2}, {"detect_frequency": 2}, {}):
        register(platform, shumei, wish={"options": options})
        work()
    assert [(task.request["data"]["detectFrequency"], task.is_running) for task in shumei.tasks] == [
        (9, False),
        (2, True),
    ]


def test_a_low_balance_is_an_incident_until_it_is_above_the_threshold(shumei, admin, later):
    shumei.balance = 99.5
    survey()
    assert "99.50 yuan" in incidents(later)["low_balance"]
    shumei.fail("balance", 1903)
    survey()
    assert list(incidents(later)) == ["low_balance"]
    for threshold, expected in ((50, []), (2000, ["low_balance"]), (None, [])):
        assert change(admin, shumei, options={"low_balance": threshold}).status_code == 200
        assert list(incidents(later)) == expected
    change(admin, shumei, options={"low_balance": 200})
    shumei.balance = 200
    survey()
    assert incidents(later) == {}


@pytest.mark.parametrize("vendor", ["shumei", "yidun"])
def test_a_rush_gives_each_source_one_task(remote, platform, vendor):
    simulator, names = remote(vendor), [f"room{number:02}" for number in range(35)]
    simulator.lose_reply("submit")
    for name in names:
        register(platform, simulator, name=name, source=source_of(name))
    register(platform, simulator, name="twin", source=source_of(names[0]))
    work_through_retries(3)
    assert sorted(set(checked_by(simulator)) - {"twin"}) == names
    assert sorted(task.id for task in simulator.tasks) == sorted(
        Watch.objects.filter(status="running").values_list("remote_id", flat=True)
    )
