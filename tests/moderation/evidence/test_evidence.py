import hashlib
import io
from datetime import timedelta

import pytest
import requests
from django.utils import timezone
from PIL import Image

from moderation.evidence import copying, dispatching
from moderation.evidence.dispatching import copy_due
from moderation.evidence.media import inspect
from moderation.models import Evidence
from tests.support.hosts import ScriptedHost
from tests.support.pictures import png_header
from tests.support.senders import Tencent, sighting
from tests.support.waiting import eventually
from vendors.simulation.scenes import Frame, Scene
from vendors.simulation.server import Answer
from vendors.tencent.simulator import messages

JPEG = Answer(Frame(Scene.BANNER, 1, 1).jpeg(), "text/plain")


def png(size, mode="1"):
    output = io.BytesIO()
    Image.new(mode, size).save(output, "PNG")
    return output.getvalue()


def copy_through_retries():
    while Evidence.objects.filter(status="pending").update(due_at=timezone.now()):
        copy_due()


def test_a_flagged_frame_and_its_earlier_frames_are_copied_with_thumbnails(yidun, ana):
    source = requests.get(yidun.flag().media_url, timeout=60).content
    assert ana.rows("findings/")[0]["evidence_status"] == "pending"
    copy_due()
    (finding,) = ana.rows("findings/")
    copy = ana.api.get(finding["evidence_url"])
    assert (finding["evidence_status"], copy["Content-Type"], copy.content) == ("stored", "image/jpeg", source)
    assert Evidence.objects.first().sha256 == hashlib.sha256(source).hexdigest()
    assert Image.open(io.BytesIO(ana.api.get(finding["thumbnail_url"]).content)).size == (320, 180)
    assert [earlier["status"] for earlier in finding["context_evidence"]] == ["stored"] * 3
    assert f'"{yidun.media.url}' not in ana.read(f"/cases/{finding['case']}/")


def test_a_pass_frame_is_not_copied(yidun, ana):
    yidun.flag(scene=Scene.PRESENTER)
    (finding,) = ana.rows("findings/")
    assert (finding["evidence_status"], finding["evidence_url"], Evidence.objects.count()) == ("none", None, 0)


def test_the_most_urgent_is_copied_first(tencent, monkeypatch):
    monkeypatch.setattr(dispatching, "THREADS", 1)
    tencent.end("over")
    with ScriptedHost(JPEG) as host:
        for stream, block in (("over", False), ("live", False), ("worst", True)):
            tencent.flag(stream, block=block, changes={"img": f"{host.url}/{stream}"})
        copy_due()
    assert [request.path for request in host.requests] == ["/worst", "/live", "/over"]


def test_a_host_that_holds_its_share_of_threads_gets_no_more(tencent):
    arrivals = []

    def answer_slowly(request):
        arrivals.append("slow")
        eventually(lambda: "quick" in arrivals and len(arrivals) > dispatching.THREADS_PER_HOST)
        return JPEG

    with ScriptedHost() as slow, ScriptedHost() as quick:
        slow.answer, quick.answer = answer_slowly, lambda request: arrivals.append("quick") or JPEG
        for number in range(dispatching.THREADS):
            tencent.flag(block=True, changes={"img": f"{slow.url}/{number}"})
        tencent.flag(changes={"img": f"{quick.url}/least-urgent"})
        copy_due()
    assert sorted(arrivals[: dispatching.THREADS_PER_HOST + 1]) == ["quick", *["slow"] * dispatching.THREADS_PER_HOST]
    assert set(Evidence.objects.values_list("status", flat=True)) == {"stored"}


def test_a_private_bucket_gets_a_signature_and_a_public_one_can_do_without(media, database):
    with ScriptedHost(Answer(b"", status=403), JPEG) as bucket:
        Tencent(media, bucket_hosts=bucket.host).flag(changes={"img": f"{bucket.url}/a.jpg"})
        copy_due()
    assert ["q-signature=" in request.headers.get("Authorization", "") for request in bucket.requests] == [True, False]
    assert Evidence.objects.get().status == "stored"


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (Answer(b"<html><script>1</script>", "image/jpeg"), "does not lead to an image"),
        (Answer(b'<svg xmlns="http://www.w3.org/2000/svg"/>', "image/svg+xml"), "does not lead to an image"),
        (Answer(b"ID3<html>" + bytes(300), "audio/mpeg"), "does not lead to an image"),
        (Answer(b"", "image/jpeg"), "does not lead to an image"),
        (Answer(JPEG.body[:3000]), "damaged"),
        (Answer(png_header(16_000, 16_000)), "250 million pixels"),
        (Answer(bytes(copying.MAX_BYTES + 1)), "limit of 32 MiB"),
        (Answer(b"", status=403), "denied access"),
        (Answer(b"", status=500), "HTTP status 500"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_copy_says_why_and_the_case_stays_decidable(tencent, ana, answer, reason):
    with ScriptedHost(answer) as host:
        finding = tencent.flag(changes={"img": host.url})
        copy_through_retries()
    (row,) = ana.rows("findings/")
    assert (row["evidence_status"], row["evidence_url"]) == ("failed", None)
    assert reason in row["evidence_error"]
    assert reason in ana.read(finding.case.get_absolute_url())
    assert ana.decide_next()["verdict"] == "allow"


@pytest.mark.parametrize("status", [408, 429, 503])
def test_a_passing_fault_is_retried_within_seconds_and_for_longer_than_a_refusal(tencent, status):
    with ScriptedHost(*[Answer(b"", status=status)] * 4, JPEG) as host:
        tencent.flag(changes={"img": host.url})
        copy_due()
        assert Evidence.objects.get().due_at - timezone.now() < timedelta(seconds=5)
        copy_through_retries()
    assert (Evidence.objects.get().status, Evidence.objects.get().error) == ("stored", None)


def test_a_moderator_can_ask_for_another_try(tencent, ana):
    with ScriptedHost(Answer(b"not yet"), JPEG) as host:
        finding = tencent.flag(changes={"img": host.url})
        copy_due()
        assert ana.post(f"findings/{finding.pk}/retry-evidence/").json()["evidence_status"] == "pending"
        copy_due()
    assert Evidence.objects.get().status == "stored"


def test_video_is_recognised_by_its_bytes(yidun):
    yidun.flag(scene=Scene.BLACK)
    copy_due()
    assert Evidence.objects.get().content_type == "video/mp4"


@pytest.fixture
def clip(tencent, media):
    tencent.send(messages.audio("room", sighting(media)))
    copy_due()
    return Evidence.objects.get()


@pytest.mark.parametrize(
    ("header", "part"),
    [("0-9", slice(10)), ("44-", slice(44, None)), ("-5", slice(-5, None)), ("9-99999999", slice(9, None))],
)
def test_a_player_can_seek(clip, ana, header, part):
    whole = ana.pages.get(clip.url).content
    response = ana.pages.get(clip.url, headers={"Range": f"bytes={header}", "Accept": "audio/*"})
    assert (response.status_code, response["Content-Type"], response.content) == (206, "audio/wav", whole[part])
    assert response["Content-Range"].endswith(f"/{len(whole)}")


def test_a_range_past_the_end_is_refused(clip, ana):
    assert ana.pages.get(clip.url, headers={"Range": f"bytes={clip.size}-"}).status_code == 416


def test_evidence_needs_a_sign_in_or_a_token(clip, client):
    assert client.get(clip.url).status_code == 401


@pytest.mark.parametrize(
    ("data", "content_type"),
    [
        (png((900, 900), "I;16"), "image/png"),
        (png((900, 900), "RGBA"), "image/png"),
        (b"ID3\x04\0\0\0\0\0\x02ab\xff\xfb\x90\0" + bytes(400), "audio/mpeg"),
        (b"\xff\xe3\x18\xc4" + bytes(400), "audio/mpeg"),
    ],
    ids=["16-bit", "transparent", "tagged", "8 kHz"],
)
def test_less_common_media_is_accepted(data, content_type):
    assert inspect(data).content_type == content_type
