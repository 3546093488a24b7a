"""What the review page shows, measured in pixels where that is the point."""

import io

import pytest
from PIL import Image, ImageStat
from playwright.sync_api import expect

from moderation.evidence.dispatching import copy_due
from moderation.models import Case, Finding, Label, User
from tests.support.browser import shows
from tests.support.remotes import register, work
from tests.support.senders import sighting
from vendors.simulation.scenes import HEIGHT, SUBJECTS, WIDTH, Scene
from vendors.tencent.simulator import messages

pytestmark = pytest.mark.appearance

BOX = ".boxes .flagged rect:not(.halo)"


def picture(locator):
    return Image.open(io.BytesIO(locator.screenshot())).convert("RGB")


def expected_box(page, corners):
    stage = page.locator("img.frame").bounding_box()
    scale = min(stage["width"] / WIDTH, stage["height"] / HEIGHT)
    left, top = stage["x"] + (stage["width"] - WIDTH * scale) / 2, stage["y"] + (stage["height"] - HEIGHT * scale) / 2
    return pytest.approx([(left, top)[index % 2] + value * scale for index, value in enumerate(corners)], abs=1)


def drawn_box(page):
    return page.eval_on_selector(
        BOX, "box => (({ left, top, right, bottom }) => [left, top, right, bottom])(box.getBoundingClientRect())"
    )


@pytest.mark.parametrize("vendor", ["tencent", "yidun"], ids=["pixels", "fractions"])
def test_boxes_stay_on_target_at_any_size_and_zoom(visit, ana, request, vendor):
    finding = request.getfixturevalue(vendor).flag(scene=Scene.QR_CODE)
    copy_due()
    page = visit(ana, locale="zh-CN")
    shows(page, finding)
    for width, height, key in ((1366, 768, "q"), (820, 1180, "q"), (1920, 700, "z")):
        page.set_viewport_size({"width": width, "height": height})
        page.keyboard.press(key)
        assert drawn_box(page) == expected_box(page, SUBJECTS[Scene.QR_CODE])
    assert page.locator("img.frame").bounding_box()["width"] > 1920
    page.keyboard.press("b")
    expect(page.locator(".boxes")).to_be_hidden()


def test_a_rotated_box_turns_anticlockwise_about_its_corner(visit, ana, tencent):
    finding = tencent.flag()
    Label.objects.update(
        boxes=[{"left": 100, "top": 300, "width": 200, "height": 50, "rotate": 90, "unit": "pixel", "text": ""}]
    )
    copy_due()
    page = visit(ana)
    shows(page, finding)
    assert drawn_box(page) == expected_box(page, (100, 100, 150, 300))


def test_the_filmstrip_fills_in_folds_and_steps(visit, ana, yidun):
    for scene, block in ((Scene.BANNER, False), (Scene.BANNER, False), (Scene.BANNER, False), (Scene.CARDS, True)):
        worst = yidun.flag(scene=scene, block=block)
    page = visit(ana)
    expect(page.locator(".finding")).to_have_attribute("data-finding-id", str(worst.pk))
    copy_due()
    flagged = page.locator(".strip .tile:not(.earlier)")
    expect(flagged).to_have_count(2)
    expect(flagged.first).to_contain_text("×3")
    expect(flagged.locator("img")).to_have_count(2)
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".facts mark").first).to_have_text("555-0142")
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_text("Earlier, for context")).to_be_visible()
    page.keyboard.press("f")
    expect(page.locator(".strip .count", has_text="×")).to_have_count(0)


def test_a_case_of_2000_frames_draws_only_what_is_in_view(visit, ana, yidun):
    yidun.send(*[[yidun.frame(scene=Scene.BLACK) for _ in range(500)] for _ in range(4)])
    page = visit(ana)
    expect(page.get_by_text("2000 findings")).to_be_visible(timeout=15_000)
    page.eval_on_selector(".strip", "strip => strip.scrollTop = strip.scrollHeight")
    page.locator('.tile[data-index="1999"]').click()
    expect(page.locator(".finding")).to_have_attribute("data-finding-id", str(Finding.objects.latest("pk").pk))
    assert page.locator(".strip .tile").count() < 30


def test_two_vendors_are_shown_to_agree_or_not(visit, remote, platform, ana, media):
    vendors = [remote("shumei"), remote("yidun")]
    register(platform, *vendors)
    work()
    for vendor, verdict in zip(vendors, ("The vendors do not agree", "The vendors agree"), strict=True):
        vendor.see(vendor.running[0], sighting(media))
        work()
        expect(visit(ana).get_by_text(verdict)).to_be_visible()


def sharpness(image):
    grey = image.convert("L")
    pixels = grey.tobytes()
    return max(abs(pixels[index] - pixels[index + 1]) for index in range(len(pixels) - 1) if (index + 1) % grey.width)


def test_blur_and_greyscale_are_saved_apply_everywhere_and_lift_while_r_is_held(visit, ana, tencent):
    finding = tencent.flag(scene=Scene.QR_CODE)
    copy_due()
    page = visit(ana)
    shows(page, finding)
    page.keyboard.press("b")
    page.keyboard.press("p")
    page.keyboard.press("End")
    with page.expect_response(lambda response: "care" in response.url and User.objects.get(pk=ana.user.pk).greyscale):
        page.get_by_label("Greyscale").check()
    page.keyboard.press("Escape")
    assert sharpness(picture(page.locator(".stage"))) < 20
    assert len({round(mean / 12) for mean in ImageStat.Stat(picture(page.locator(".stage"))).mean}) <= 2
    page.keyboard.down("r")
    assert sharpness(picture(page.locator(".stage"))) > 150
    page.keyboard.up("r")
    assert sharpness(picture(page.locator(".stage"))) < 20

    page.route("**/*.js", lambda route: route.abort())  # it must hold before any script has run
    for path in (f"/cases/{finding.case_id}/", f"/streams/{finding.stream_id}/", f"/findings/{finding.pk}/"):
        page.goto(path)
        filters = page.eval_on_selector_all("main img", "images => images.map(image => getComputedStyle(image).filter)")
        assert filters
        assert all(value.endswith("grayscale(1)") and "blur(0" not in value for value in filters)


def test_space_plays_in_place_and_mute_lifts_with_the_same_key(visit, ana, tencent, media):
    User.objects.update(mute=True)
    tencent.send(messages.audio("room", sighting(media)))
    copy_due()
    page = visit(ana)
    shows(page, Case.objects.get().findings.get())
    expect(page.locator(".transcript mark")).to_have_text("加我微信")
    page.keyboard.press("Space")
    expect(page.locator("audio")).to_have_js_property("paused", False)
    expect(page.locator("audio")).to_have_js_property("muted", True)
    page.keyboard.down("r")
    expect(page.locator("audio")).to_have_js_property("muted", False)
