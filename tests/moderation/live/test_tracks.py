"""What the child makes of picture and sound that come, go and change."""

import io
import subprocess

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moderation.evidence.media import inspect
from moderation.live import mp4_boxes
from moderation.live.child import stills
from moderation.live.clip_files import clip_file
from moderation.live.pulling import CHILD
from tests.moderation.live.media import AAC, PICTURE, SOUND, X264, X265, flv, later, made, remuxed, tags, without

pytestmark = pytest.mark.slow

TONE, SILENCE = True, False


def test_a_steady_stream_keeps_every_frame_in_one_run():
    output = remuxed(flv(tags()))
    (run,) = output.runs
    assert (len(run.pictures()), run.heard()) == (60, [(TONE, 6)])
    assert (output.changes("picture"), output.changes("sound")) == (["moving"], ["playing"])
    assert output.changes("is_live") == [True]


@pytest.mark.parametrize("channels", [1, 2])
def test_silence_fills_in_while_the_broadcaster_is_muted(channels):
    flags = f"{X264} {AAC}" + " -ac 2" * (channels == 2)
    output = remuxed(flv(without(tags(flags), SOUND, 2, 4)))
    (run,) = output.runs
    assert (len(run.pictures()), run.heard()) == (60, [(TONE, 2), (SILENCE, 4), (TONE, 6)])
    assert output.changes("sound") == ["playing", "none", "playing"]


def test_the_picture_does_not_wait_for_sound_that_has_stopped():
    (run,) = remuxed(flv(without(tags(), SOUND, 2))).runs
    run.fragments = run.fragments[:-3]  # as a browser has it, before the stream ends
    assert run.heard()[-1] == (SILENCE, 5)


@pytest.mark.parametrize(
    ("missing", "track", "picture", "sound"),
    [(SOUND, "video", "moving", "none"), (PICTURE, "audio", "none", "playing")],
)
def test_a_header_may_announce_a_track_that_never_comes(missing, track, picture, sound):
    output = remuxed(flv([tag for tag in tags() if tag[0] != missing]))
    assert [run.tracks for run in output.runs] == [[track]]
    assert (output.changes("picture"), output.changes("sound")) == ([picture], [sound])


def test_sound_that_begins_late_joins_at_the_next_key_frame():
    output = remuxed(flv(without(tags(), SOUND, 0, 2.5)))
    silent, heard = output.runs
    assert (silent.tracks, heard.heard()) == (["video"], [(TONE, 3)])
    assert len(silent.pictures()) + len(heard.pictures()) == 60
    assert (output.states[2]["sound"], output.states[-1]["sound"]) == ("none", "playing")


def test_sound_goes_on_while_the_camera_is_off():
    output = remuxed(flv(without(tags(), PICTURE, 1, 4)))
    assert [run.tracks for run in output.runs] == [["video", "audio"], ["audio"], ["video", "audio"]]
    assert [len(run.pictures()) for run in output.runs[::2]] == [10, 20]
    assert output.changes("picture") == ["moving", "none", "stills", "moving"]
    assert output.changes("sound") == ["playing"]


def test_a_slide_show_comes_as_stills():
    output = remuxed(flv([tag for tag in tags(seconds=10) if tag[0] == SOUND or tag[1] % 3000 == 0]))
    assert (len(output.stills), output.states[-1]["picture"], output.runs[-1].tracks) == (3, "stills", ["audio"])


@pytest.mark.parametrize(
    "codec",
    ["libmp3lame -ar 22050", "pcm_alaw -ar 8000", "pcm_mulaw -ar 8000", "libspeex -ar 16000", "aac -ar 22050 -ac 6"],
)
def test_other_sound_is_converted(codec):
    output = remuxed(flv(tags(f"-vn -c:a {codec}", seconds=3)))
    assert [run.heard() for run in output.runs] == [[(TONE, 3)]]
    assert (output.changes("picture"), output.changes("sound")) == (["none"], ["playing"])


def test_converting_sound_needs_nothing_that_the_sandbox_forbids():
    stream = flv(tags("-vn -c:a pcm_alaw -ar 8000", seconds=3))
    said = subprocess.run(CHILD, input=b'{"format": "flv"}\n' + stream, env={}, capture_output=True, check=True)
    assert said.stdout.count(b"moof") >= 10


def repacked(flags, kind, setup_opening, opening):
    """Tags in forms that this ffmpeg cannot write, around the frames of a Matroska file."""
    with av.open(io.BytesIO(made(f"{flags} a.mkv", seconds=3)["a.mkv"])) as source:
        setup = source.streams[0].codec_context.extradata
        frames = [(kind, max(each.pts, 0), opening(each) + bytes(each)) for each in source.demux() if each.size]
    return [(kind, 0, setup_opening + setup), *frames] if setup_opening else frames


@pytest.mark.parametrize(("setup", "opening"), [(b"\x90Opus", b"\x91Opus"), (b"", b"\xdf")], ids=["enhanced", "13"])
def test_opus_in_flv_is_converted(setup, opening):
    (run,) = remuxed(flv(repacked("-vn -c:a libopus", SOUND, setup, lambda packet: opening))).runs
    assert run.heard() == [(TONE, 3)]


@pytest.mark.parametrize(
    ("setup", "key", "other"),
    [(b"\x90hvc1", b"\x93hvc1", b"\xa1hvc1\0\0\0"), (b"\x1c\0\0\0\0", b"\x1c\1\0\0\0", b"\x2c\1\0\0\0")],
    ids=["enhanced", "12"],
)
def test_hevc_in_flv_comes_as_stills_with_its_sound(setup, key, other):
    picture = repacked(f"-an {X265}", PICTURE, setup, lambda packet: key if packet.is_keyframe else other)
    sound = [tag for tag in tags() if tag[0] == SOUND and tag[1] < 3000]
    output = remuxed(flv(sorted(picture + sound, key=lambda tag: tag[1])))
    assert [inspect(still).width for still in output.stills] == [64] * 3
    assert (output.changes("picture"), [run.heard() for run in output.runs]) == (["stills"], [[(TONE, 3)]])


@pytest.mark.parametrize(("kind", "number", "name"), [(SOUND, 0xF0, "sound"), (PICTURE, 0x1F, "picture")])
def test_an_unknown_codec_is_named_as_that_and_spares_the_other_track(kind, number, name):
    output = remuxed(
        flv([(each, time, bytes([number]) + body if each == kind else body) for each, time, body in tags()])
    )
    assert output.states[-1][name] == "unplayable"
    assert [run.tracks for run in output.runs] == [["video" if kind == SOUND else "audio"]]


def test_a_frame_with_too_many_pixels_is_not_decoded(monkeypatch):
    monkeypatch.setattr(stills, "MOST_PIXELS", "1000")
    output = remuxed(flv(tags()))
    assert (output.changes("picture"), [run.tracks for run in output.runs]) == (["unplayable"], [["audio"]])


@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 3600), (2**32 / 1000 - 3, 3)], ids=["back", "on", "wrap"])
def test_a_clock_that_jumps_is_mended(first, second):
    (run,) = remuxed(flv(later(tags(), first) + later(tags(), second))).runs
    pictures = run.pictures()
    assert (len(pictures), round(pictures[-1].time), run.heard()[-1]) == (120, 12, (TONE, 12))


def test_sound_on_a_clock_of_its_own_is_heard():
    apart = [(kind, time + 3_600_000 * (kind == SOUND), body) for kind, time, body in tags()]
    assert [run.heard() for run in remuxed(flv(apart)).runs] == [[(TONE, 6)]]


def test_a_new_size_and_a_new_sound_codec_each_get_a_header():
    wider, in_mp3 = (tags(f"{X264} {sound}", size="96x48") for sound in (AAC, "-c:a libmp3lame -ar 22050"))
    runs = remuxed(flv(tags() + later(wider, 6) + later(in_mp3, 12))).runs
    described = [(run.open().streams.video[0].width, run.open().streams.audio[0].rate) for run in runs]
    assert described == [(64, 22050), (96, 22050), (96, 32000)]
    assert sum(len(run.pictures()) for run in runs) == 180


@given(st.lists(st.tuples(st.integers(13, 9999), st.integers(0, 255)), max_size=30))
def test_damage_never_stops_the_child_or_spoils_its_boxes(damage):
    data = bytearray(flv(tags()[:120]))
    for at, value in damage:
        data[at] = value
    for run in remuxed(bytes(data)).runs:
        kinds = {kind for kind, _ in mp4_boxes.take(bytearray(b"".join(run.fragments)))}
        assert kinds == {b"moof", b"mdat"}


def clip_from(run, second):
    starts = [mp4_boxes.start_of(fragment) or (0, False) for fragment in run.fragments]
    tick = second * mp4_boxes.timescale(run.header)
    first = next(index for index, (start, is_key) in enumerate(starts) if is_key and start >= tick)
    return clip_file(run.header, run.fragments, first)


def test_a_clip_starts_at_zero_and_states_its_length():
    (run,) = remuxed(flv(tags())).runs
    clip = av.open(io.BytesIO(data := clip_from(run, 4)))
    assert (inspect(data).content_type, clip.start_time, round(clip.duration / 1e6, 1)) == ("video/mp4", 0, 2.0)
    pictures = list(clip.decode(video=0))
    assert [round(picture.time, 1) for picture in pictures] == [tenth / 10 for tenth in range(20)]
    assert pictures[0].to_image() == run.pictures()[40].to_image()
    assert round(float(clip.streams.audio[0].duration * clip.streams.audio[0].time_base)) == 2


def test_a_voice_rooms_clip_is_audio():
    (run,) = remuxed(flv(without(tags(), PICTURE))).runs
    data = clip_from(run, 4)
    assert (inspect(data).content_type, round(av.open(io.BytesIO(data)).duration / 1e6)) == ("audio/mp4", 2)
