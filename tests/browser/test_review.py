from playwright.sync_api import expect

from moderation.evidence.copying import copy_due
from moderation.models import Case, Decision
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.tencent.simulator import messages


def test_the_page_renews_its_lease_and_a_closed_tab_frees_the_case(visit, tencent, ana, bo, settings):
    settings.LEASE_SECONDS = 2
    tencent.flag()
    page = visit(ana)
    expect(page.locator("[data-case-id]")).to_be_visible()
    page.wait_for_timeout(3000)
    assert bo.claim() is None
    settings.LEASE_SECONDS = 600
    eventually(lambda: (Case.objects.get().leased_until - Case.objects.get().claimed_at).seconds > 500)
    page.close(run_before_unload=True)
    eventually(lambda: page.context.cookies() and bo.claim(), 5)


def test_audio_plays_from_our_copy_and_seeks(visit, tencent, media, ana):
    tencent.send(messages.audio("room", sighting(media)))
    page = visit(ana)
    expect(page.get_by_text("Copying from the vendor")).to_be_visible()
    copy_due()
    expect(page.locator("audio")).to_have_js_property("duration", 5)
    assert page.eval_on_selector("audio", "audio => { audio.currentTime = 3; return audio.currentTime }") == 3


def test_a_violation_with_a_category_and_a_note_then_the_next_case(visit, tencent, ana):
    first, second = tencent.flag("first", block=True), tencent.flag("second")
    page = visit(ana)
    expect(page.locator("[data-case-id]")).to_have_attribute("data-case-id", str(first.case_id))
    page.get_by_label("Note").press_sequentially("a scam, again")
    page.get_by_label("Category").select_option("illegal")
    page.get_by_role("button", name="Violation").click()
    expect(page.locator("[data-case-id]")).to_have_attribute("data-case-id", str(second.case_id))
    assert list(Decision.objects.values_list("verdict", "category", "note")) == [
        ("violation", "illegal", "a scam, again")
    ]
