import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import in_sight
from tests.support.tour import furnish

# Names that stay as they are in Chinese, and the simulated data's own English.
KEPT_IN_ENGLISH = re.compile(r"Cheap followers! Call|Framewatch|warn, cut, ban")


def serious_findings(page):
    # Preloading makes axe itself inject styles, which the content security policy forbids.
    violations = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
    return [
        (page.url, found["id"], node["html"][:120])
        for found in violations
        for node in found["nodes"]
        if found["impact"] in ("serious", "critical")
    ]


@pytest.mark.appearance
@pytest.mark.long
@pytest.mark.parametrize(("scheme", "width", "height"), [("light", 1366, 768), ("dark", 390, 844)])
def test_no_page_has_a_serious_accessibility_finding_or_scrolls_sideways(
    visit, tencent, yidun, admin, scheme, width, height
):
    paths, faults = furnish(tencent, yidun, admin), []
    page = visit(admin, color_scheme=scheme, viewport={"width": width, "height": height})
    for key in "?veg":
        in_sight(page)
        page.keyboard.press(key)
        faults += serious_findings(page)
        page.keyboard.press("Escape")
    assert page.evaluate("document.documentElement.scrollHeight") <= height
    for path in [*paths[1:], "/api/docs/"]:
        page.goto(path, wait_until="networkidle" if "docs" in path else "load")
        faults += serious_findings(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
    assert faults == []


@pytest.mark.appearance
@pytest.mark.long
def test_the_switch_turns_every_page_chinese_and_is_remembered(visit, tencent, yidun, admin):
    paths, english = furnish(tencent, yidun, admin), set()
    visit(admin, "/cases/").get_by_role("button", name="中文").click()
    page = visit(admin)
    expect(page.get_by_text("厂商标签：广告 / 广告带文字")).to_be_visible()
    for path in paths:
        page.goto(path)
        page.eval_on_selector_all(
            "pre, [translate=no], .vendor-details dl, script, select[name=time_zone]",
            "all => all.forEach(one => one.remove())",
        )
        text = KEPT_IN_ENGLISH.sub("", page.evaluate("document.body.textContent"))
        english |= set(re.findall(r"[A-Za-z][a-z]+(?: [a-z]+)+", text))
    assert english == set()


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
