import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import in_sight
from tests.support.tour import furnish

# Names that stay as they are in Chinese, and the simulated data's own English.
KEPT_IN_ENGLISH = re.compile(r"Cheap followers! Call|Framewatch|warn, cut, ban")


TEXT_OF = """source => {
    const { body } = new DOMParser().parseFromString(source, "text/html");
    const foreign = "pre, [translate=no], .vendor-details dl, script, select[name=time_zone]";
    body.querySelectorAll(foreign).forEach((element) => element.remove());
    return body.textContent;
}"""
SCREENS = [("light", {"width": 1366, "height": 768}), ("dark", {"width": 390, "height": 844})]
# Rules that can find nothing serious are not run. Preloading would inject styles, which the security policy forbids.
SERIOUS_FINDINGS = """async () => {
    document.getAnimations().forEach((each) => each instanceof CSSTransition && each.finish());
    const isSerious = ({ impact }) => !["minor", "moderate"].includes(impact);
    const lesser = axe._audit.rules.filter((rule) => !isSerious(rule));
    const rules = Object.fromEntries(lesser.map((rule) => [rule.id, { enabled: false }]));
    const { violations } = await axe.run({ preload: false, selectors: false, reporter: "no-passes", rules });
    const describe = ({ id, nodes }) => nodes.map((node) => [location.href, id, node.html.slice(0, 120)]);
    return violations.filter(isSerious).flatMap(describe);
}"""


def faults_on_each_screen(page, *, keys=""):
    """The page is loaded once, and then shown light on a desktop and dark on a phone."""
    page.evaluate(Axe().axe_script)
    faults = []
    for scheme, size in SCREENS:
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size(size)
        for key in keys:
            in_sight(page)
            page.keyboard.press(key)
            faults += page.evaluate(SERIOUS_FINDINGS)
            page.keyboard.press("Escape")
        if keys:
            assert page.evaluate("document.documentElement.scrollHeight") <= size["height"]
        else:
            faults += page.evaluate(SERIOUS_FINDINGS)
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], page.url
    return faults


@pytest.mark.appearance
@pytest.mark.long
def test_no_page_has_a_serious_accessibility_finding_or_scrolls_sideways(visit, tencent, yidun, admin):
    paths = furnish(tencent, yidun, admin)
    page = visit(admin)
    faults = faults_on_each_screen(page, keys="?veg")
    for path in [*paths[1:], "/api/docs/"]:
        page.goto(path, wait_until="networkidle" if "docs" in path else "load")
        faults += faults_on_each_screen(page)
    assert faults == []

    page.goto("/cases/")
    page.evaluate("document.body.append(Object.assign(new Image(), { src: '/static/missing.png' }))")
    assert {rule for _, rule, _ in faults_on_each_screen(page)} == {"image-alt"}  # so the check can fail


@pytest.mark.appearance
def test_the_switch_turns_every_page_chinese_and_is_remembered(visit, tencent, yidun, admin):
    paths = furnish(tencent, yidun, admin)
    visit(admin, "/cases/").get_by_role("button", name="中文").click()
    page = visit(admin)
    expect(page.get_by_text("厂商标签：广告 / 广告带文字")).to_be_visible()
    # The server writes all the words, and a page's script only fetches them. The review page has done so by now.
    sources = [page.content(), *(page.request.get(path).text() for path in paths[1:])]
    page.goto("about:blank")  # where the security policy of one page does not judge another
    text = KEPT_IN_ENGLISH.sub("", "\n".join(page.evaluate(TEXT_OF, source) for source in sources))
    assert set(re.findall(r"[A-Za-z][a-z]+(?: [a-z]+)+", text)) == set()


def test_times_follow_the_browsers_zone_until_the_user_chooses_one(visit, tencent, ana):
    finding = tencent.flag(at=1772323200)
    page = visit(ana, "/cases/", timezone_id="Asia/Shanghai")  # the first page tells the server
    page.goto(f"/findings/{finding.pk}/")
    expect(page.locator(".facts time")).to_have_text("2026-03-01 08:00:00")
    page.goto("/accounts/preferences/")
    page.get_by_label("Time zone").select_option("Asia/Tokyo")
    page.get_by_role("button", name="Save").click()
    page.goto(f"/findings/{finding.pk}/")
    expect(page.locator(".facts time")).to_have_text("2026-03-01 09:00:00")
