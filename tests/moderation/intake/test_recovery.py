"""Yidun's combined product, and asking Yidun again for results that were lost."""

import os
import signal
import time

import pytest
from django.db import connections

from moderation.incidents.causes import find_causes
from moderation.intake import polling
from moderation.intake.batches import process_due
from moderation.intake.recovery import recover_due
from moderation.models import Case, Finding, HistoryEntry
from tests.moderation.intake.test_polling import poll
from tests.support.remotes import make_jobs_due, register, statuses, survey, work
from tests.support.senders import CREDENTIALS, NOWHERE, sighting
from vendors.simulation.scenes import Scene
from vendors.yidun.simulator import messages


@pytest.fixture
def watching(remote, platform):
    def start(**options):
        yidun = remote("yidun", **options)
        yidun.stream = register(platform, yidun, user_id="host").json()
        work()
        (yidun.task,) = yidun.running
        return yidun

    return start


def recover():
    recover_due()
    process_due()


def found():
    return sorted(Finding.objects.values_list("kind", "category", "suggestion", "user_id"))


@pytest.mark.parametrize("results", ["push", "poll"])
@pytest.mark.parametrize("version", ["v2", "v4"])
def test_the_combined_product_from_submit_to_stop(watching, platform, media, version, results):
    yidun = watching(product="combined", api_version=version, results=results, detect="", language="en")
    yidun.see(yidun.task, sighting(media, Scene.KNIFE))
    yidun.hear(yidun.task, sighting(media, block=True), speaker="guest")
    poll(), survey()
    assert found() == [("audio", "ad", "block", "guest"), ("screenshot", "violence", "review", "host")]
    assert (yidun.task.request["checkLanguageCode"], statuses()) == ("en", ["running"])
    platform.post(f"streams/{yidun.stream['id']}/stop/")
    work()
    assert (yidun.running, statuses()) == ([], ["ended"])


@pytest.mark.parametrize(("product", "status"), [("video", 400), ("combined", 201)])
def test_only_live_video_needs_a_business_id(admin, product, status):
    keys = {name: CREDENTIALS["yidun"][name] for name in ("secret_id", "secret_key")}
    options = {"product": product, "api_url": NOWHERE}
    assert admin.post("accounts/", vendor="yidun", name="y", credentials=keys, options=options).status_code == status


@pytest.mark.usefixtures("live_server")
def test_on_v2_a_process_killed_between_reply_and_commit_loses_no_flagged_frame(watching, media):
    yidun = watching(api_version="v2", results="poll")
    for scene in (Scene.BANNER, Scene.PRESENTER, Scene.KNIFE):
        yidun.see(yidun.task, sighting(media, scene, at=time.time() - len(yidun.unread)))
    make_jobs_due()
    connections.close_all()
    if not (child := os.fork()):
        try:
            polling._store = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
            polling.poll_due()
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    poll()
    assert (list(yidun.unread), found()) == ([], [])
    recover()
    assert [category for _, category, *_ in found()] == ["ad", "violence"]
    assert Case.objects.get().stream.name == "room"


def test_a_lost_reply_is_made_good_for_clips_too(watching, media):
    yidun = watching(product="combined", api_version="v2", results="poll")
    yidun.see(yidun.task, sighting(media))
    yidun.hear(yidun.task, sighting(media), speaker="guest")
    yidun.lose_reply("poll")
    poll(2), recover()
    assert found() == [("audio", "ad", "review", "guest"), ("screenshot", "ad", "review", "host")]


@pytest.mark.parametrize("order", ["whole, outline", "outline, whole", "together"])
def test_an_outline_and_its_whole_result_are_one_finding(watching, admin, media, order):
    yidun = watching(results="poll")
    yidun.see(yidun.task, sighting(media))
    if order == "whole, outline":
        poll()
    for _ in range(2):
        assert admin.post(f"accounts/{yidun.account.pk}/recover/").status_code == 202
        recover_due()
    if order == "outline, whole":
        process_due()
    poll()
    assert (Case.objects.get().finding_count, Finding.objects.get().labels.last().sub_label) == (1, "20001")


def test_the_whole_result_restricts_what_its_outline_could_not(watching, admin, media, monkeypatch):
    monkeypatch.setitem(messages.LABELS, Scene.BANNER, (100, 10009, "色情", "x"))
    yidun = watching(results="poll")
    yidun.see(yidun.task, sighting(media))
    admin.pages.post(f"/admin/vendors/account/{yidun.account.pk}/recover/")
    recover()
    assert Finding.objects.get().case.queue.name == "default"
    poll()
    assert Finding.objects.get().case.queue.name == "restricted"


def test_what_was_pushed_during_an_outage_is_asked_for(watching, media, later):
    yidun = watching()
    survey()
    yidun.task.request["callbackUrl"] = NOWHERE
    yidun.see(yidun.task, sighting(media))
    survey(), recover()
    assert found() == []
    later(minutes=4)
    survey(), recover()
    assert len(found()) == 1


def test_other_vendors_cannot_be_asked(shumei, admin):
    assert "cannot be asked" in admin.post(f"accounts/{shumei.account.pk}/recover/").json()["account"][0]


def test_two_people_recovered_at_one_moment_stay_two(watching, admin, media):
    yidun = watching(product="combined", results="poll")
    moment = dict.fromkeys(("beginTime", "endTime"), int(time.time() * 1000))
    for name, label, level in (("alice", 200, 1), ("bob", 100, 2)):
        row = {"url": sighting(media).link(), "speakerId": name, "label": label, "labelLevel": level}
        yidun.task.frames.append(moment | row)
    admin.post(f"accounts/{yidun.account.pk}/recover/")
    recover()
    assert found() == [("screenshot", "ad", "review", "alice"), ("screenshot", "porn", "block", "bob")]


def test_a_clip_that_yidun_could_not_listen_to_is_no_pass(watching, admin, media):
    yidun = watching(product="combined", api_version="v2")
    item = messages.clip("v2", yidun.task.id, "room", sighting(media))
    item["evidences"]["audio"] |= {"action": 0, "segments": [], "asrStatus": 4, "asrResult": 4}
    yidun.report(yidun.task, item)
    yidun.see(yidun.task, sighting(media))
    work()
    assert (len(found()), "The stream has no audio." in admin.rows("streams/")[0]["check_reason"]) == (1, True)
    yidun.hear(yidun.task, sighting(media))
    work()
    assert admin.rows("streams/")[0]["check_state"] == "checked"


@pytest.mark.parametrize(("status", "reason"), [(20, "last seven days"), (30, "does not know the task")])
def test_a_task_that_yidun_cannot_answer_for_is_not_taken_for_clean(
    watching, admin, platform, media, status, reason, later
):
    yidun = watching(results="poll")
    register(platform, yidun, name="next")
    work()
    yidun.see(yidun.running[1], sighting(media))
    if status == 20:
        yidun.task.is_over_a_week_old = True
    else:
        yidun.tasks.remove(yidun.task)
    admin.post(f"accounts/{yidun.account.pk}/recover/")
    yidun.before_replying("frames", lambda: yidun.fail("frames", 503))  # so that it has to resume
    recover()
    make_jobs_due()
    recover()
    (warning,) = [str(cause.detail) for cause in find_causes() if cause.kind == "account_warning"]
    assert ("recovered: 1. The last is of “room”" in warning, reason in warning, len(found())) == (True, True, 1)
    assert reason in str(HistoryEntry.objects.get(stream__name="room").summary)
    later(hours=1)  # nobody can mend it, so its incident must not stay for good
    assert "account_warning" not in [cause.kind for cause in find_causes()]
