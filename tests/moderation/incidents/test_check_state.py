"""A live stream has one state, and every way in shows that one."""

from datetime import timedelta

import pytest
from django.utils import timezone

from moderation.intake.batches import process_due
from moderation.intake.polling import poll_due
from moderation.models import AccountJob, Domain, Stream, Watch
from tests.support.remotes import DOMAIN, make_jobs_due, register, survey, work, work_through_retries
from tests.support.senders import sighting, signed
from vendors.models import Account
from vendors.simulation.scenes import Scene


@pytest.fixture
def state(lead):
    """The only stream's state and reason, once every page, list and metric is seen to agree on them."""

    def agreed():
        (row,) = lead.rows("streams/")
        state, reason = row["check_state"], row["check_reason"]
        assert lead.get(f"streams/{row['id']}/") == row
        for other in ("starting", "checked", "partial", "unchecked"):
            assert len(lead.rows("streams/", check_state=other)) == (other == state)
        assert f'framewatch_streams{{check_state="{state}"}} 1.0' in lead.api.get("/metrics").text
        for url in (f"/wall/?check_state={state}", f"/streams/?check_state={state}", f"/streams/{row['id']}/"):
            page = lead.pages.get(url)
            assert f'class="check-state {state}"' in page.text, url
            assert reason is None or reason[:20] in page.text, url
        return state, reason or ""

    return agreed


def test_it_starts_is_checked_and_has_no_state_off_air(remote, platform, state):
    vendor = remote("yidun")
    assert register(platform, vendor).json()["check_state"] == "starting"
    assert state()[0] == "starting"
    work()
    assert state() == ("checked", "")
    stopped = platform.post(f"streams/{Stream.objects.get().pk}/stop/").json()
    assert (stopped["check_state"], stopped["check_reason"]) == (None, None)


def test_one_of_two_vendors_failing_is_partial(remote, platform, state):
    good, bad = remote("yidun"), remote("shumei")
    bad.fail("submit", 9100, times=9)
    register(platform, good, bad)
    work()
    found, reason = state()
    assert (found, reason.startswith(f"{bad.account}: "), "run out of balance" in reason) == ("partial", True, True)


def test_a_start_that_keeps_failing_is_unchecked(remote, platform, state):
    vendor = remote("shumei")
    vendor.fail("submit", 1903, times=9)
    register(platform, vendor)
    work_through_retries(2)
    assert (state()[0], "1903" in state()[1]) == ("unchecked", True)


def test_a_push_that_no_vendor_watches(remote, state):
    remote("srs").publish("room")
    process_due()
    assert state()[0] == "unchecked"


def test_a_push_of_a_disabled_account(tencent, state):
    tencent.start()
    assert state()[0] == "checked"
    Account.objects.update(enabled=False)
    assert state() == ("unchecked", f"{tencent.account}: The account is disabled.")


@pytest.mark.parametrize("can_list", [True, False])
def test_a_registered_push_that_tencent_knows_nothing_of(remote, tencent, platform, state, later, can_list):
    account = remote("tencent").account if can_list else tencent.account
    platform.create("streams/", name="room", watch=[{"account": account.pk}])
    platform.create("complaints/", stream_name="room", reporter_id="viewer", category="ad")  # no word of Tencent's
    assert state()[0] == "starting"
    if can_list:
        Watch.objects.update(heard_at=timezone.now() - timedelta(minutes=2))
        survey()
    else:
        later(minutes=4)
    found, reason = state()
    assert (found, ("does not list" if can_list else "has said nothing") in reason) == ("unchecked", True)


def test_only_the_pushes_of_a_domain_with_an_old_url(tencent, state):
    tencent.start()
    for name, expected in (("other.example.com", "checked"), (Watch.objects.get().address["domain"], "unchecked")):
        Domain.objects.create(account=tencent.account, name=name, form=DOMAIN, goal="connected", is_outdated=True)
        assert state()[0] == expected


def test_while_callbacks_are_refused(tencent, state):
    tencent.start()
    assert tencent.post(signed("yidun", {})).status_code == 401
    assert state()[0] == "unchecked"
    tencent.flag()
    assert state()[0] == "checked"


def test_a_vendor_that_reports_every_frame_and_falls_silent(remote, platform, media, state, later):
    vendor = remote("shumei", return_all_img=True)
    register(platform, vendor)
    work()
    later(seconds=91)
    assert (state()[0], "has fallen silent" in state()[1]) == ("unchecked", True)
    vendor.see(vendor.running[0], sighting(media, Scene.PRESENTER))
    work()
    assert state()[0] == "checked"


def test_a_vendor_that_reports_only_flags_may_be_silent(yidun, state, later):
    yidun.flag()
    later(minutes=30)
    assert state()[0] == "checked"


@pytest.mark.parametrize("trouble", ["fails", "has stopped"])
def test_results_that_are_not_fetched(remote, platform, state, trouble):
    vendor = remote("yidun", results="poll")
    register(platform, vendor)
    work(), make_jobs_due(), poll_due()
    assert state()[0] == "checked"
    if trouble == "fails":
        vendor.fail("poll", 503, times=2)
        make_jobs_due(), poll_due(), make_jobs_due(), poll_due()
    else:
        AccountJob.objects.update(succeeded_at=timezone.now() - timedelta(minutes=2))
    assert state()[0] == "unchecked"
    make_jobs_due(), poll_due()
    assert state()[0] == "checked"


def connect(admin, cloud, **settings):
    assert admin.post(f"accounts/{cloud.account.pk}/domain/", settings=DOMAIN | settings, apply=True).status_code == 200


def test_a_push_that_no_rule_moderates_though_tencent_reports_it(remote, admin, state):
    connect(admin, cloud := remote("tencent"))
    cloud.rules["Snapshot"].clear()
    cloud.start_push("room")
    work(), survey()
    assert (state()[0], "No rule at Tencent" in state()[1]) == ("unchecked", True)


@pytest.mark.parametrize(("interval", "after_five_minutes"), [(10, "unchecked"), (300, "checked")])
def test_a_connected_domain_that_never_sends_a_frame(remote, admin, state, later, interval, after_five_minutes):
    connect(admin, cloud := remote("tencent"), interval=interval)
    cloud.start_push("room")
    work(), survey(), later(minutes=5)
    assert state()[0] == after_five_minutes
    later(minutes=6)
    assert state()[0] == "unchecked"


def test_waiting_for_a_push_does_not_hide_a_check_that_has_failed(remote, platform, state):
    vendor = remote("shumei")
    vendor.fail("submit", 1902)
    register(platform, remote("srs"), vendor)
    work()
    assert (state()[0], "1902" in state()[1]) == ("unchecked", True)


def test_an_account_that_has_never_been_polled(remote, platform, state, later):
    register(platform, remote("yidun", results="poll"))
    work(), make_jobs_due(), later(minutes=2)
    assert state()[0] == "unchecked"
