"""No verdict on what was never on show, and no case held by a page that nobody is at."""

import re

import pytest
from playwright.sync_api import expect

from moderation.evidence.dispatching import copy_due
from moderation.models import Case, Check, Decision, Evidence, Finding, Policy
from tests.support.browser import in_sight, intercept, shows
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.explanations import Explanation
from vendors.simulation.scenes import Scene
from vendors.tencent.simulator import messages

pytestmark = pytest.mark.appearance
PICTURES = re.compile(r"/evidence/\d+/(\?.*)?$")


def refuses(page, key="a", words="not on show yet"):
    page.keyboard.press(key)
    expect(page.locator("#status")).to_contain_text(words)
    assert (Decision.objects.count(), page.locator("dialog[open]").count()) == (0, 0)


def decided(page, count=1):
    eventually(lambda: page.wait_for_timeout(20) or Decision.objects.count() == count)


@pytest.mark.parametrize("key", ["a", "d", "v"])
def test_no_verdict_while_the_frame_is_being_copied(visit, tencent, ana, key):
    tencent.flag(block=True)
    page = visit(ana, clock=True)
    expect(page.get_by_text("Copying from the vendor")).to_be_visible()
    page.clock.run_for(400)  # past the moment in which any key is too early
    refuses(page, key)


def test_no_verdict_while_the_picture_is_loading(visit, tencent, ana):
    finding, stalled = tencent.flag(), []
    copy_due()
    page = visit(ana, "/healthz")
    page.route(PICTURES, lambda route: stalled.append(route))
    page.goto("/review/", wait_until="domcontentloaded")
    expect(page.locator("[data-case-id]")).to_be_visible()
    refuses(page)
    page.unroute_all()
    shows(page, finding)


def test_a_picture_that_fails_to_load_says_so_and_is_tried_again(visit, tencent, ana):
    finding = tencent.flag()
    copy_due()
    page = visit(ana, "/healthz")
    page.route(PICTURES, lambda route: route.fulfill(status=500))
    page.goto("/review/")
    expect(page.get_by_text("did not load. Trying again")).to_be_visible()
    in_sight(page, "failing")
    refuses(page)
    page.unroute_all()
    shows(page, finding)
    page.keyboard.press("a")
    decided(page)


def test_a_step_that_fails_leaves_no_verdict_on_the_frame_before(visit, tencent, ana):
    worst, other = tencent.flag(block=True), tencent.flag(scene=Scene.CARDS)
    page = visit(ana)
    shows(page, worst)
    intercept(page, "**/panel/*", lambda route: route.abort())
    page.keyboard.press("ArrowRight")
    expect(page.get_by_text("The selected finding did not load")).to_be_visible()
    refuses(page)
    page.unroute_all()
    expect(page.locator(".finding")).to_have_attribute("data-finding-id", str(other.pk))


def test_stepping_to_another_frame_is_no_way_round_the_worst(visit, tencent, ana):
    tencent.flag(scene=Scene.CARDS)
    copy_due()
    worst = tencent.flag(block=True)
    page = visit(ana)
    expect(page.get_by_text("Copying from the vendor")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    in_sight(page)
    refuses(page, words="see this finding too")
    expect(page.locator(".finding")).to_have_attribute("data-finding-id", str(worst.pk))


def test_a_copy_that_failed_for_good_takes_a_confirmation(visit, tencent, ana):
    tencent.flag()
    Evidence.objects.update(status="failed", due_at=None, error=Explanation("Gone."))
    page = visit(ana)
    in_sight(page, "absent")
    page.keyboard.type("aa\n ")
    expect(page.locator("#unseen")).to_be_visible()
    assert Decision.objects.count() == 0
    page.keyboard.press("y")
    decided(page)


def test_a_second_key_does_not_decide_the_next_case(visit, tencent, ana):
    first, second = tencent.flag("first", block=True), tencent.flag("second")
    page = visit(ana, clock=True)
    shows(page, first)
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 5)
    page.keyboard.press("a")
    expect(page.locator("[data-case-id]")).to_have_attribute("data-case-id", str(second.case_id))
    in_sight(page, "early")
    page.clock.run_for(150)
    page.keyboard.press("a")
    expect(page.locator("#status")).to_contain_text("Nothing was recorded")
    page.clock.resume()
    shows(page, second)
    assert Decision.objects.get().case == first.case


def test_a_quality_check_takes_no_answer_without_its_picture(visit, tencent, ana, bo):
    Policy.objects.create(pk=1, check_percent=100)
    tencent.flag()
    bo.decide_next()
    page = visit(ana, "/review/check/")
    page.keyboard.press("a")
    expect(page.locator("#status")).to_contain_text("not on show yet")
    copy_due()
    in_sight(page)
    page.keyboard.press("a")
    assert eventually(lambda: page.wait_for_timeout(20) or Check.objects.get().verdict) == "allow"


def test_a_page_left_alone_gives_its_case_up_and_resumes_on_a_key(visit, tencent, ana, settings):
    finding = tencent.flag()
    page = visit(ana, clock=True)
    shows(page, finding)
    page.keyboard.type("tmine\n")
    page.clock.fast_forward((settings.AWAY_SECONDS + 1) * 1000)
    expect(page.get_by_text("Your case has gone back to the queue")).to_be_visible()
    expect(page).to_have_title(re.compile("^● A case is waiting"))
    page.clock.run_for(1000)  # in which a page that someone was at would look for work
    assert Case.objects.get().held_by is None
    page.keyboard.press("a")
    shows(page, finding)
    expect(page.locator("#note")).to_have_value("mine")
    assert Decision.objects.count() == 0


def test_a_playing_clip_is_not_absence(visit, tencent, media, ana, settings):
    tencent.send(messages.audio("room", sighting(media)))
    page = visit(ana, clock=True)
    shows(page, Case.objects.get().findings.get())
    page.locator("audio").evaluate("audio => { audio.loop = true }")
    page.keyboard.press("Space")
    expect(page.locator("audio")).to_have_js_property("paused", False)
    page.clock.fast_forward((settings.AWAY_SECONDS + 1) * 1000)
    with page.expect_response("**/renew/"):
        page.clock.run_for(2000)
    assert Case.objects.get().held_by == ana.user


def test_a_lead_takes_a_case_over(visit, tencent, ana, lead):
    finding = tencent.flag()
    page = visit(ana)
    shows(page, finding)
    leads = visit(lead, f"/cases/{finding.case_id}/")
    leads.get_by_role("button", name="Take over").click()
    shows(leads, finding)
    expect(page.locator("[data-reason]")).to_have_text("lin has this case now.")


@pytest.mark.parametrize("clicked", ["play", "timeline", "mute", "menu"])
def test_keys_work_after_a_click_on_the_player_or_the_queue_menu(visit, tencent, media, lead, clicked):
    tencent.send(messages.audio("room", sighting(media)))
    page = visit(lead)
    shows(page, Case.objects.get().findings.get())
    if clicked == "menu":
        page.focus("#queue")
    else:
        page.locator("audio").click(position={"x": {"play": 26, "timeline": 250, "mute": 420}[clicked], "y": 27})
        page.wait_for_timeout(200)
    page.keyboard.press("a")
    decided(page)


@pytest.mark.parametrize("way", ["showing what is new", "a second block"])
def test_a_block_that_is_still_being_copied_is_not_allowed_with_the_rest(visit, yidun, ana, way):
    block = yidun.flag(scene=Scene.KNIFE, block=True)
    Evidence.objects.update(due_at=None)
    if way == "a second block":
        Finding.objects.update(score=0.5)
        other = yidun.flag(block=True)
    page = visit(ana)
    expect(page.locator("[data-case-id]")).to_be_visible()
    if way == "showing what is new":
        other = yidun.flag()
        page.locator("[data-do=showNew]").click()
    shows(page, other)
    refuses(page, words="see this finding too")
    expect(page.locator(".finding")).to_have_attribute("data-finding-id", str(block.pk))
    refuses(page)


def test_keeping_quiet_first_shows_the_words_that_it_would_hide(visit, tencent, ana):
    texts = ("hello", "hello", "hello call 13800138000")
    first, *_ = [tencent.flag(changes={"ocrMsg": text, "socre": 90 - len(text), "ocrResults": None}) for text in texts]
    page = visit(ana)
    shows(page, first)
    refuses(page, "d", "see this finding too")
    expect(page.locator(".facts .text")).to_contain_text("13800138000")
    in_sight(page)
    page.keyboard.press("d")
    decided(page)


def test_allowing_many_without_their_pictures_takes_a_confirmation(visit, tencent, lead):
    tencent.flag(block=True)
    page = visit(lead, "/cases/")
    page.get_by_label("Tick all").check()
    page.once("dialog", lambda question: question.dismiss())
    page.get_by_role("button", name="Allow").click()
    assert Decision.objects.count() == 0
    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Allow").click()
    decided(page)
