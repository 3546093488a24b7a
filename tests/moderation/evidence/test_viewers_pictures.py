import hashlib
import io
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing

import pytest
from django.core.files.storage import FileSystemStorage
from django.db import OperationalError
from PIL import Image, ImageCms, PngImagePlugin

from config.operations import backups
from moderation.evidence import copying, dispatching, rendering_process, renditions
from moderation.evidence.dispatching import copy_due
from moderation.evidence.media import NotMedia, inspect
from moderation.intake import complaints
from moderation.models import AuditEntry, Evidence, Stream
from moderation.retention import purging
from moderation.streams.legal_holds import set_legal_hold
from tests.support.hosts import ScriptedHost
from tests.support.pictures import BLUE, RED, corner, png_header, sample, saved
from tests.support.waiting import eventually
from vendors.simulation.server import Answer

GREY = (128, 128, 128)
MP4 = b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom" + bytes(300)


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(rendering_process, "render", renditions.render)


@pytest.fixture
def send(tencent, platform):
    """File a complaint with a picture, copy it, and return its evidence."""
    stream = Stream.objects.get(
        pk=platform.create("streams/", name="room", watch=[{"account": tencent.account.pk}])["id"]
    )

    def file(data, category="ad"):
        with ScriptedHost(Answer(data)) as host:
            complaint, _ = complaints.file(stream, "viewer", category, image_url=host.url)
            copy_due()
        return Evidence.objects.get(finding=complaint.finding_id, position=0)

    return file


def opened(data):
    return Image.open(io.BytesIO(data), formats=["JPEG"])


def flat(mode, colour):
    return Image.new(mode, (16, 16), colour)


def with_red_and_blue_swapped():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile.replace(b"rXYZ", b"temp").replace(b"bXYZ", b"rXYZ").replace(b"temp", b"bXYZ")


def pq_chunk():
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([9, 16, 0, 1]))
    return chunks


def test_pages_show_a_heic_upright_and_the_original_is_the_evidence(send, lead):
    copy = send(heic := sample("turned.heic"))
    row, digest = lead.get(f"findings/{copy.finding_id}/"), hashlib.sha256(heic).hexdigest()
    original = lead.api.get(row["evidence_url"])
    assert (original["Content-Type"], original.getvalue(), row["evidence_sha256"]) == ("image/heic", heic, digest)
    page = lead.read(f"/findings/{copy.finding_id}/")
    assert (f'src="{copy.url}"' in page, f'href="{copy.original_url}"' in page) == (True, True)
    for url in (copy.url, row["display_url"], row["thumbnail_url"]):
        shown = lead.pages.get(url)
        assert (shown["Content-Type"], opened(shown.content).size) == ("image/jpeg", (64, 96))
    archive = zipfile.ZipFile(io.BytesIO(b"".join(lead.api.get(f"/api/v1/exports/cases/{row['case']}.zip"))))
    assert archive.read(name := f"evidence/{row['id']}.heic") == heic
    assert f"{digest}  {name}" in archive.read("SHA256SUMS").decode()
    assert opened(archive.read(f"renditions/{row['id']}.jpeg")).size == (64, 96)


@pytest.mark.parametrize(
    ("data", "content_type"),
    [
        (sample("turned.heic"), "image/heic"),
        (sample("turned.heic") + struct.pack(">I4s", len(MP4) + 8, b"mpvd") + MP4, "image/heic"),
        (sample("turned.heic").replace(b"ftypheic", b"ftypmif1"), "image/heic"),
        (saved(corner(), "AVIF", 6), "image/avif"),
        (saved(corner(), "JPEG", 6), "image/jpeg"),
        (saved(corner(), "JPEG", 6) + MP4, "image/jpeg"),
        (saved(corner(), "MPO", 6, save_all=True, append_images=[flat("RGB", 0)]), "image/jpeg"),
        (saved(corner(), "PNG", 6), "image/png"),
        (saved(corner(), "WEBP", 6), "image/webp"),
    ],
    ids=["HEIC", "HEIC with motion", "HEIF", "AVIF", "JPEG", "JPEG with motion", "MPO", "PNG", "WebP"],
)
def test_a_picture_is_turned_once(in_this_process, data, content_type):
    media = inspect(data, is_viewers=True)
    assert (media.content_type, media.width, media.height) == (content_type, 64, 96)
    for image in map(opened, (media.rendition, media.thumbnail)):
        assert image.getpixel((56, 8)) + image.getpixel((8, 8)) == pytest.approx(RED + BLUE, abs=8)
        assert not image.getexif()


@pytest.mark.parametrize(
    ("data", "colour"),
    [
        # An 18% grey card is 118 in sRGB, and 41% in PQ. HLG's 38% gives 26 nits, of a white of 203.
        (sample("grey-pq.heic"), (118,) * 3),
        (sample("grey-pq.avif"), (118,) * 3),
        (saved(flat("RGB", (104,) * 3), "PNG", pnginfo=pq_chunk()), (118,) * 3),
        (sample("grey-hlg.heic"), (101,) * 3),
        (sample("orange-p3.heic"), (215, 93, 31)),  # (200, 100, 50) in Display P3
        (sample("grey-10-bit.heic"), (64,) * 3),
        (saved(flat("I;16", 0x4040), "PNG"), (64,) * 3),
        (saved(flat("RGB", RED), "JPEG", icc_profile=with_red_and_blue_swapped()), BLUE),
        (saved(flat("RGB", RED), "JPEG", icc_profile=b"broken", exif=b"Exif\0\0broken"), RED),
        (saved(flat("CMYK", (0, 255, 255, 0)), "JPEG"), RED),
        (sample("clear.heic"), GREY),
        (saved(flat("RGBA", (255, 0, 0, 0)), "PNG"), GREY),
        (saved(flat("P", 0), "GIF", transparency=0), GREY),
    ],
    ids=lambda value: "",
)
def test_a_picture_has_the_colours_that_the_viewer_saw(data, colour):
    assert opened(renditions.render(data, upright=True).jpeg).getpixel((8, 8)) == pytest.approx(colour, abs=4)


def test_a_large_picture_is_shrunk_by_its_area_so_that_a_long_one_stays_wide(monkeypatch):
    monkeypatch.setattr(renditions, "MOST_PIXELS_SHOWN", 2000)
    monkeypatch.setattr(renditions, "BAND_PIXELS", 500)
    for data in (sample("turned.heic"), saved(corner(), "JPEG", 6), saved(corner(), "PNG", 6)):
        made = renditions.render(data, upright=True)
        image = opened(made.jpeg)
        assert (made.width, made.height, image.size) == (64, 96, (32, 48))
        assert image.getpixel((28, 20)) + image.getpixel((28, 47)) == pytest.approx(RED + BLUE, abs=12)
    assert opened(renditions.render(saved(Image.new("L", (4, 500)), "PNG"), upright=True).jpeg).size == (4, 500)


def test_a_photo_of_200_million_pixels_and_over_32_mib_is_kept(send):
    """A small JPEG whose header claims more: the decoder fills the rest in."""
    jpeg = saved(flat("L", 128), "JPEG").replace(struct.pack(">BHH", 8, 16, 16), struct.pack(">BHH", 8, 12_240, 16_320))
    copy = send(jpeg + bytes(copying.MAX_BYTES))
    assert (copy.status, copy.width, copy.size > copying.MAX_BYTES) == ("stored", 16_320, True)
    with copy.rendition.open() as file:
        assert opened(file.read()).size == (4080, 3060)


def test_an_animation_plays_and_a_vendors_frame_stays_as_its_boxes_expect(in_this_process):
    animation = saved(flat("RGB", RED), "GIF", save_all=True, append_images=[flat("RGB", BLUE)])
    assert inspect(animation, is_viewers=True).rendition is None
    frame = inspect(saved(corner(), "JPEG", 6))
    assert (frame.rendition, frame.width) == (None, 96)


def test_a_picture_that_cannot_be_shown_says_why():
    with pytest.raises(NotMedia, match="damaged"):
        inspect(sample("turned.heic")[:-40], is_viewers=True)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux holds a process to the limit.")
def test_the_decoder_cannot_take_more_than_its_memory(monkeypatch):
    monkeypatch.setattr(rendering_process, "MOST_MEMORY", 200 * 2**20)
    with pytest.raises(NotMedia, match="more memory"):
        inspect(png_header(15_000, 15_000), is_viewers=True)


def test_a_decoder_that_is_too_slow_is_stopped_and_the_picture_tried_again(send, monkeypatch):
    monkeypatch.setattr(rendering_process, "SECONDS", 0)
    copy = send(sample("turned.heic"))
    assert (copy.status, "took too long" in str(copy.error)) == ("pending", True)


def test_viewers_pictures_leave_threads_for_the_vendors_frames(tencent, in_this_process):
    stream, picture, arrivals = tencent.flag().stream, Answer(saved(corner(), "JPEG")), []

    def answer(request):
        arrivals.append(request.path)
        eventually(lambda: "/frame" in arrivals and len(arrivals) > dispatching.THREADS_FOR_VIEWERS)
        return picture

    with ScriptedHost() as host:
        host.answer = answer
        for number in range(dispatching.THREADS_PER_HOST):
            complaints.file(stream, f"viewer-{number}", "ad", image_url=f"{host.url}/viewer")
        tencent.flag(changes={"img": f"{host.url}/frame"})
        copy_due()
    assert sorted(arrivals[:4]) == ["/frame", *["/viewer"] * 3]
    assert set(Evidence.objects.values_list("status", flat=True)) == {"stored"}


def test_every_form_of_a_restricted_picture_is_for_members_and_audited(send, in_this_process, ana, admin):
    copy = send(sample("turned.heic"), "child_abuse")
    for url in (copy.url, copy.original_url, copy.thumbnail_url):
        assert (ana.pages.get(url).status_code, admin.pages.get(url)["Cache-Control"]) == (404, "no-store")
    assert AuditEntry.objects.filter(event="restricted_view").count() == 3


@pytest.fixture
def files(settings, tmp_path):
    """Lists what is in a storage of the test's own."""
    storage = {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": {"location": tmp_path}}
    settings.STORAGES = settings.STORAGES | {"default": storage}
    return lambda: sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file())


def test_every_form_is_backed_up_and_held_and_purged_with_the_original(files, send, in_this_process, ana, later):
    send(sample("turned.heic")), ana.decide_next()
    with closing(sqlite3.connect(":memory:")) as snapshot:
        snapshot.execute("CREATE TABLE moderation_evidence (file, thumbnail, rendition)")
        row = Evidence.objects.values_list("file", "thumbnail", "rendition").get()
        snapshot.execute("INSERT INTO moderation_evidence VALUES (?, ?, ?)", row)
        assert sorted(backups.evidence_names(snapshot)) == files()
        snapshot.execute("ALTER TABLE moderation_evidence DROP COLUMN rendition")  # as before an upgrade
        assert len(list(backups.evidence_names(snapshot))) == 2
    for is_held, left in ((True, 3), (False, 0)):
        set_legal_hold(Stream.objects.get(), is_held), later(days=181), purging.purge_due()
        assert len(files()) == left


def test_a_disk_that_fills_up_midway_is_left_with_no_stray_file(files, send, in_this_process, monkeypatch):
    save = FileSystemStorage.save

    def fill_up(storage, name, content):
        if "small" in save(storage, name, content):
            raise OSError("No space left on device")
        return name

    monkeypatch.setattr(FileSystemStorage, "save", fill_up)
    assert ("may be full" in str(send(sample("turned.heic")).error), files()) == (True, [])


def test_a_copy_that_the_database_fails_to_record_leaves_no_stray_file(files, send, in_this_process, monkeypatch):
    def fail(*_):
        raise OperationalError

    monkeypatch.setattr(copying, "record_copy", fail)
    with pytest.raises(OperationalError):
        send(sample("turned.heic"))
    assert files() == []
