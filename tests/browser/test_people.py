import pytest
from playwright.sync_api import expect

from moderation.evidence.dispatching import copy_due
from moderation.models import Case, Decision, DecisionReason, Finding
from tests.support.browser import in_sight, shows
from tests.support.remotes import register
from tests.support.waiting import eventually

pytestmark = pytest.mark.appearance


@pytest.fixture
def room(yidun, platform):
    register(platform, yidun, user_id="host")
    for member in ("guest", "host"):
        message = yidun.frame(block=member == "guest")
        message["antispam"]["evidences"]["evidence"]["speakerId"] = member
        yidun.send(message)
    copy_due()
    return Finding.objects.earliest("pk")


@pytest.mark.parametrize(
    ("keys", "question", "outcome"),
    [
        ("c", "Cut · Guest guest", ("guest", "user")),
        ("ch", "Cut · room · Guest guest", ("guest", "stream")),
        ("pc", "Cut · room · User host", ("host", "stream")),
    ],
)
def test_the_page_says_whom_the_verdict_names_and_spares_the_host_unless_told(
    visit, room, ana, keys, question, outcome
):
    page = visit(ana)
    shows(page, room)
    expect(page.locator(".strip .who:not(:empty)")).to_have_text(["guest", "host"])
    expect(page.locator(".facts .person")).to_have_text("Guest guest")
    page.keyboard.type(f"v{keys}\n")
    expect(page.locator("#sure h2")).to_have_text(question)
    page.keyboard.press("y")
    assert eventually(Decision.objects.values_list("user_id", "applies_to").first) == outcome
    assert Case.objects.get(status="open").findings.get().user_id != outcome[0]


def test_one_key_sends_a_case_to_the_restricted_queue(visit, room, ana):
    page = visit(ana)
    shows(page, room)
    page.keyboard.type("ca child\n")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    assert (Case.objects.get().queue.name, Case.objects.get().history.get().note) == ("restricted", "a child")


def test_the_dialog_shows_each_persons_frame_and_keeps_its_buttons_in_sight(visit, room, yidun, ana):
    for number in range(6):
        message = yidun.frame()
        message["antispam"]["evidences"]["evidence"]["speakerId"] = f"9f1c2e7a-55b0-4c1e-9a77-0d3b8e6f999{number}"
        yidun.send(message)
    page = visit(ana)
    page.set_viewport_size({"width": 1366, "height": 650})
    shows(page, room)
    page.keyboard.type("vppb")
    named = page.locator("[name=person]:checked").input_value()
    expect(page.locator(".facts .person")).to_have_text(f"Guest {named}" if named != "host" else "User host")
    expect(page.locator(".strip .who", has_text="9f1c2e…e6f9990")).to_have_count(1)
    expect(page.locator("#violation [value=confirm]")).to_be_in_viewport(ratio=1)


def test_a_reason_is_picked_by_key_and_a_ban_is_proposed_for_the_broadcaster(tencent, platform, ana, visit):
    words = dict.fromkeys(("name_en", "name_zh", "notice_en", "notice_zh"), "Scam")
    DecisionReason.objects.create(
        code="scam", key="G", category="illegal", action="ban", ban_seconds=7200, guidance_en="Look twice.", **words
    )
    platform.create("streams/", name="room", user_id="ann", watch=[{"account": tencent.account.pk}])
    finding = tencent.flag()
    platform.create("complaints/", stream_name="room", reporter_id="viewer", category="ad", text="He took my money")
    shows(page := visit(ana), finding)
    page.keyboard.press("a")  # not before the complaint has been seen
    expect(page.get_by_text("He took my money")).to_be_visible()
    in_sight(page, "absent")
    page.keyboard.press("v"), page.keyboard.press("g")
    expect(page.locator(".guidance")).to_have_text("Look twice.")
    page.keyboard.press("Enter")
    expect(page.locator("#sure h2")).to_contain_text("All the broadcaster's streams")
    page.keyboard.press("y")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    (made,) = ana.rows("decisions/")
    assert [made[name] for name in ("reason", "category", "ban_seconds", "scope")] == [
        "scam",
        "illegal",
        7200,
        "broadcaster",
    ]


def test_a_leads_form_follows_the_reason(tencent, lead, visit):
    words = dict.fromkeys(("name_en", "name_zh", "notice_en", "notice_zh"), "Scam")
    DecisionReason.objects.create(
        code="scam", category="ad", action="ban", ban_seconds=7200, guidance_en="Look.", **words
    )
    page = visit(lead, f"/streams/{tencent.flag().stream_id}/")
    page.get_by_text("Warn, cut or ban").click()
    page.locator("#direct [name=reason]").select_option("scam")
    expect(page.locator("#direct .guidance")).to_have_text("Look.")
    page.locator("#direct .danger").click()
    expect(page.get_by_text("The decision is recorded")).to_be_visible()
    assert lead.rows("decisions/")[0]["ban_seconds"] == 7200


def test_a_violation_first_shows_a_viewers_newest_addition(visit, yidun, platform, ana):
    name = register(platform, yidun).json()["name"]
    yidun.send(yidun.frame(block=True))
    copy_due()
    for text in ("Sells pills.", "Now he has a knife."):
        platform.post("complaints/", stream_name=name, reporter_id="viewer", category="ad", text=text)
    page = visit(ana)
    in_sight(page)
    page.keyboard.press("v")
    expect(page.locator(".voices .text")).to_have_text("Now he has a knife.")
    expect(page.locator("#violation")).to_be_hidden()


def test_an_allow_first_shows_what_a_viewer_added_in_the_same_category(visit, yidun, platform, ana):
    name = register(platform, yidun).json()["name"]
    for text in ("Sells pills.", "Now he has a knife.", "Sells powder."):
        platform.post("complaints/", stream_name=name, reporter_id="viewer", category="ad", text=text)
    page = visit(ana)
    in_sight(page, "absent")
    for unseen in ("Sells pills.", "Now he has a knife."):
        page.keyboard.press("a")
        expect(page.locator(".voices .text")).to_have_text(unseen)
        in_sight(page, "absent")
    assert not Decision.objects.exists()
