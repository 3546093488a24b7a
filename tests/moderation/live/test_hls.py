"""HLS from a server on loopback, through the feed and the child's code, with no waiting between reloads."""

import gzip
import json
import re
import threading
from itertools import count, pairwise

import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from moderation.live import feeds, hls, messages
from moderation.live.child.pacing import Pacer
from moderation.live.child.samples import Encoding, Sample
from moderation.live.fetching import Stopped
from tests.moderation.live.media import AAC, X264, X265, flv, made, remuxed, tags
from tests.support.waiting import eventually
from vendors.explanations import Problem
from vendors.simulation.server import Answer, LoopbackServer

pytestmark = pytest.mark.slow

HLS = "-f hls -hls_time 2 -hls_list_size 0 -hls_flags omit_endlist"
TONE = True


class Host(LoopbackServer):
    """A file that is a list gives its versions in order, and then the last for ever."""

    def __init__(self):
        super().__init__()
        self.files, self.requests, self.serves_ranges = {}, [], True

    def answer(self, request):
        self.requests.append(request)
        found = self.files.get(request.path[1:], Answer(b"", status=404))
        if isinstance(found, list):
            found = found.pop(0) if len(found) > 1 else found[0]
        if isinstance(found, Answer):
            return found
        body = found.encode() if isinstance(found, str) else found
        if self.serves_ranges and (span := re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))):
            return Answer(body[int(span[1]) : int(span[2]) + 1], status=206)
        return Answer(body)

    def asked(self, ending=".ts"):
        return [request.path[1:] for request in self.requests if request.path.endswith(ending)]


class Feed(threading.Event):
    """Feeds from the host for some reloads. It stands for the event that stops a pull, so that no pause is waited."""

    def __init__(self, host, reloads=0, path="a.m3u8", sound_segments=0):
        super().__init__()
        self.reloads, self.sound_segments = reloads, sound_segments
        self.sent, self.reports, self.problem = [], [], ""
        try:
            feeds.feed(f"{host.url}/{path}", self.sent.append, self, self.reports.append)
        except Problem as problem:
            self.problem = str(problem.reason)
        except Stopped:
            pass

    def wait(self, timeout=None):
        eventually(lambda: self.kinds.count(messages.SOUND_SEGMENT) >= self.sound_segments)
        self.reloads -= 1
        return self.reloads < 0

    @property
    def kinds(self):
        return [box[4:8] for box in self.sent[1:]]

    def played(self):
        return remuxed(b"".join(self.sent[1:]), json.loads(self.sent[0]))


@pytest.fixture(scope="module")
def running_host():
    with Host() as running:
        yield running


@pytest.fixture
def host(running_host):
    running_host.files = dict(made(f"{X264} {AAC} {HLS} a.m3u8"))  # with a0.ts, a1.ts and a2.ts
    running_host.requests, running_host.serves_ranges = [], True
    return running_host


def playlist(*lines, first=0):
    """A line that is no tag is a segment."""
    listed = [line if line.startswith("#") else f"#EXTINF:2,\n{line}" for line in lines]
    return "\n".join(["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{first}", *listed])


def master(*variants, more=""):
    return "\n".join(["#EXTM3U", more, *(f"#EXT-X-STREAM-INF:{about}\n{name}" for name, about in variants)])


def whole(feed):
    """The number of frames and the seconds of tone, of a feed that plays as one run."""
    (run,) = feed.played().runs
    ((is_tone, seconds),) = run.heard()
    assert is_tone
    return len(run.pictures()), seconds


def test_long_fmp4_segments_play_evenly_with_their_sound(host):
    host.files = made(f"{X264} {AAC} {HLS} -hls_time 6 -hls_segment_type fmp4 a.m3u8", seconds=12)
    (run,) = (feed := Feed(host)).played().runs
    assert whole(feed) == (120, 12)
    assert max(later - earlier for earlier, later in pairwise(run.sent_at)) < 0.5
    assert round(run.sent_at[-1]) == 12
    assert all(fragment.count(b"traf") == 2 for fragment in run.fragments[:-1])


@pytest.mark.parametrize("serves_ranges", [True, False])
@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_byte_ranges_give_the_newest_part_of_a_single_file(host, kind, serves_ranges):
    from_segments = Feed(host).played().runs[0].pictures()
    files = made(f"{X264} {AAC} {HLS}+single_file -hls_segment_type {kind} a.m3u8")
    # Only the first offset is left, so the others follow from the range before.
    opening, _, rest = files["a.m3u8"].partition(b"#EXT-X-BYTERANGE")
    first, _, others = rest.partition(b"\n")
    host.files = files | {"a.m3u8": opening + b"#EXT-X-BYTERANGE" + first + b"\n" + re.sub(rb"@\d+", b"", others)}
    host.serves_ranges = serves_ranges
    pictures = Feed(host).played().runs[0].pictures()
    assert (len(pictures), pictures[0].to_image()) == (40, from_segments[0].to_image())


def test_byte_ranges_go_on_although_their_numbers_do_not(host):
    host.files["a.ts"] = bytes(range(40))
    host.files["a.m3u8"] = [
        playlist(f"#EXT-X-BYTERANGE:10@{start}", "a.ts", "#EXT-X-BYTERANGE:10", "a.ts") for start in (0, 10, 0, 20)
    ]
    segments = [box[8:] for box in Feed(host, reloads=3).sent if box[4:8] == messages.SEGMENT]
    assert b"".join(segments) == host.files["a.ts"]


def id3_clock(seconds):
    content = b"com.apple.streaming.transportStreamTimestamp\0" + round(seconds * 90_000).to_bytes(8)
    frame = b"PRIV" + len(content).to_bytes(4) + bytes(2) + content
    return b"ID3\4\0\0" + len(frame).to_bytes(4) + frame


WITH_SOUND_APART = master(
    ("a.m3u8", 'BANDWIDTH=1,AUDIO="sound"'),
    more='#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="sound",NAME="x",URI="other.m3u8"\n'
    '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="sound",NAME="y",DEFAULT=YES,URI="s.m3u8"',
)


def test_a_separate_audio_rendition_is_heard(host):
    host.files |= made(f"-vn {AAC} {HLS} s.m3u8") | {"m.m3u8": WITH_SOUND_APART}
    assert whole(Feed(host, path="m.m3u8", sound_segments=3)) == (40, 4)


@pytest.mark.parametrize("flags", [f"{AAC} -f adts", "-c:a libmp3lame -id3v2_version 0 -f mp3", "-c:a ac3 -f ac3"])
def test_packed_audio_is_placed_by_its_id3_time(host, flags):
    """The picture's last two segments begin at 3.4 s, and the sound one second later."""
    packed = id3_clock(4.4) + made(f"-vn {flags} s", seconds=3)["s"]
    host.files |= {"m.m3u8": WITH_SOUND_APART, "s.m3u8": playlist("s"), "s": packed}
    *silent, heard = Feed(host, path="m.m3u8", sound_segments=1).played().runs
    assert [run.tracks for run in silent] == [["video"]]
    assert (heard.tracks, heard.heard()[-1][0]) == (["video", "audio"], TONE)


def test_an_audio_rendition_that_fails_spares_the_picture(host):
    host.files["m.m3u8"] = WITH_SOUND_APART
    output = Feed(host, path="m.m3u8").played()
    assert (len(output.runs[0].pictures()), output.changes("sound")) == (40, ["none"])


def test_the_best_h264_variant_that_answers_is_chosen(host):
    host.files["m.m3u8"] = master(
        ("hevc.m3u8", 'BANDWIDTH=9,CODECS="hvc1.1.6.L93.B0,mp4a.40.2"'),
        ("sound.m3u8", 'BANDWIDTH=8,CODECS="mp4a.40.2"'),
        ("small.m3u8", 'BANDWIDTH=1,CODECS="avc1.42c00a,mp4a.40.2"'),
        ("missing.m3u8", 'BANDWIDTH=3,CODECS="mp4a.40.2, avc1.42c00a"'),
        ("a.m3u8", 'BANDWIDTH=2,CODECS="avc1.42c00a,mp4a.40.2"'),
    )
    assert whole(Feed(host, path="m.m3u8")) == (40, 4)
    assert host.asked(".m3u8") == ["m.m3u8", "missing.m3u8", "a.m3u8"]


def test_redirects_cookies_and_a_session_in_the_address_are_followed(host):
    host.files = {f"edge/{name}": data for name, data in host.files.items()}
    host.files["edge/a.m3u8?hls_ctx=7"] = host.files["edge/a.m3u8"]
    host.files["a.m3u8"] = Answer(b"", status=302, headers={"Location": "edge/a.m3u8", "Set-Cookie": "pass=1; Path=/"})
    body = gzip.compress(master(("/edge/a.m3u8?hls_ctx=7", "BANDWIDTH=1")).encode())
    host.files["edge/a.m3u8"] = Answer(body, headers={"Content-Encoding": "gzip", "Set-Cookie": "ZL_COOKIE=2"})
    assert whole(Feed(host, reloads=1)) == (40, 4)
    cookies = [request.headers.get("Cookie") for request in host.requests]
    assert cookies == [None, "pass=1", *["ZL_COOKIE=2; pass=1"] * 4]
    assert host.asked("hls_ctx=7") == ["edge/a.m3u8?hls_ctx=7"] * 2


def test_a_cookie_goes_to_no_other_host(host, settings):
    settings.PRIVATE_HOSTS = ["127.0.0.1", "localhost"]
    elsewhere = playlist(f"{host.url.replace('127.0.0.1', 'localhost')}/a0.ts")
    host.files["a.m3u8"] = Answer(elsewhere.encode(), headers={"Set-Cookie": "pass=1"})
    Feed(host)
    assert [request.headers.get("Cookie") for request in host.requests] == [None, None]


def test_odd_text_and_low_latency_parts_do_no_harm(host):
    odd = ["#EXT-X-TARGETDURATION:2.5", "#EXT-X-PROGRAM-DATE-TIME:today", "# a remark", "#EXT-X-PART-INF:PART-TARGET=1"]
    parts = ['#EXT-X-PART:DURATION=1,URI="part.ts"', '#EXT-X-PRELOAD-HINT:TYPE=PART,URI="next.ts"']
    text = playlist(*odd, "a0.ts", parts[0], "a1.ts", *parts, "#EXTINF:2,")
    host.files["a.m3u8"] = "\ufeff\n" + text.replace("\n", " \r\n\r\n")
    assert (whole(Feed(host)), host.asked()) == ((40, 4), ["a0.ts", "a1.ts"])


def encrypted(data, key, vector):
    padder, cipher = padding.PKCS7(128).padder(), Cipher(algorithms.AES128(key), modes.CBC(vector.to_bytes(16)))
    return cipher.encryptor().update(padder.update(data) + padder.finalize())


def test_aes_128_with_changing_keys_and_an_encrypted_map(host):
    files = made(f"{X264} {AAC} {HLS} -hls_segment_type fmp4 a.m3u8")
    one, two = b"1" * 16, b"2" * 16
    host.files = {
        "one": one,
        "two": two,
        "init.mp4": encrypted(files["init.mp4"], one, 255),
        "a0.m4s": encrypted(files["a0.m4s"], one, 255),
        "a1.m4s": encrypted(files["a1.m4s"], two, 8),
    }
    first = ['#EXT-X-KEY:METHOD=AES-128,URI="one",IV=0xFF', '#EXT-X-MAP:URI="init.mp4"', "a0.m4s"]
    host.files["a.m3u8"] = playlist(*first, '#EXT-X-KEY:METHOD=AES-128,URI="two"', "a1.m4s", first=7)
    assert whole(Feed(host)) == (40, 4)


def test_a_new_map_a_new_container_and_a_new_codec_play_on(host):
    host.files |= made(f"{X264} {AAC} {HLS} -hls_segment_type fmp4 w.m3u8", seconds=2, size="96x48")
    host.files |= made(f"{X265} {AAC} {HLS} -hls_segment_type fmp4 -hls_fmp4_init_filename h.mp4 h.m3u8", seconds=2)
    lines = ["a0.ts", "a1.ts", "#EXT-X-DISCONTINUITY", '#EXT-X-MAP:URI="init.mp4"', "w0.m4s"]
    lines += ["#EXT-X-DISCONTINUITY", '#EXT-X-MAP:URI="h.mp4"', "h0.m4s"]
    host.files["a.m3u8"] = [playlist(*lines[:length]) for length in (1, 2, 5, 8)]
    output = Feed(host, reloads=3).played()
    sizes = [(len(pictures := run.pictures()), pictures[0].width) for run in output.runs[:2]]
    assert (sizes, len(output.stills), output.changes("sound")) == ([(40, 64), (20, 96)], 2, ["playing"])


def test_segments_need_not_begin_with_a_key_frame(host):
    host.files = made(f"{X264} -g 30 {AAC} {HLS}+split_by_time a.m3u8")
    host.files["a.m3u8"] = [playlist("a0.ts"), playlist("a0.ts", "a1.ts", "a2.ts")]
    assert whole(Feed(host, reloads=1)) == (60, 6)


def test_the_clock_of_mpeg_ts_may_wrap(host):
    host.files = made(f"{X264} {AAC} -output_ts_offset {2**33 / 90_000 - 4.5} {HLS} a.m3u8")
    assert whole(Feed(host)) == (40, 4)


def test_gaps_and_a_missing_segment_are_skipped(host):
    lines = ["a0.ts", "#EXT-X-GAP", "gap.ts", "missing.ts", "a2.ts"]
    host.files["a.m3u8"] = [playlist(lines[0]), playlist(*lines)]
    (run,) = Feed(host, reloads=1).played().runs
    assert (host.asked(), len(run.pictures())) == (["a0.ts", "missing.ts", "a2.ts"], 40)


def test_it_is_live_only_once_the_playlist_has_grown(host, monkeypatch):
    seconds = count()
    monkeypatch.setattr(hls, "time", type("Clock", (), {"monotonic": lambda: next(seconds)}))
    host.files["a.m3u8"] = [playlist("a0.ts")] * 9 + [playlist("a0.ts", "a1.ts")]
    feed = Feed(host, reloads=9)
    assert feed.kinds == [messages.SEGMENT, messages.LIVE, messages.SEGMENT]
    assert (feed.reports[0], feed.reports[-2], feed.reports[-1]) == (None, hls.STALLED, None)
    assert Feed(host, reloads=2).played().changes("is_live") == [False]


def test_what_an_earlier_push_left_is_dropped_when_the_next_begins(host):
    host.files["a.m3u8"] = [playlist("a1.ts", "a2.ts"), playlist("a1.ts", "a2.ts", "#EXT-X-DISCONTINUITY", "a0.ts")]
    assert whole(Feed(host, reloads=1)) == (20, 2)
    host.requests.clear()
    Feed(host)
    assert host.asked() == ["a0.ts"]


@pytest.mark.parametrize(
    ("numbers", "fetched"),
    [([50, 49, 50, 49, 51], [50, 51]), ([50, 0, 0, 1, 2], [50, 1, 2]), ([0, 9], [0, 9])],
    ids=["a cache's old copy", "numbers start again", "a leap"],
)
def test_no_segment_plays_twice_and_no_restart_is_missed(host, numbers, fetched):
    host.files = {f"{number}.ts": b"x" for number in numbers}
    host.files["a.m3u8"] = [playlist(f"{number}.ts", first=number) for number in numbers]
    Feed(host, reloads=len(numbers))
    assert host.asked() == [f"{number}.ts" for number in fetched]


def test_a_bad_reload_is_forgiven_and_the_end_is_played(host):
    ended = playlist("a0.ts", "a1.ts", "#EXT-X-ENDLIST")
    host.files["a.m3u8"] = [playlist("a0.ts"), Answer(b"", status=503), "", ended]
    feed = Feed(host, reloads=9)
    assert (whole(feed), feed.problem) == ((40, 4), str(hls.ENDED))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (playlist("a0.ts", "#EXT-X-ENDLIST"), "finished recording"),
        (playlist("#EXT-X-PLAYLIST-TYPE:VOD", "a0.ts"), "finished recording"),
        (lambda: flv(tags()), "finished recording"),
        (playlist('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key"', "a0.ts"), "SAMPLE-AES"),
        (playlist('#EXT-X-KEY:METHOD=AES-128,URI="skd://a",KEYFORMAT="com.example"', "a0.ts"), "DRM"),
        (playlist('#EXT-X-KEY:METHOD=AES-128,URI="a.m3u8"', "a0.ts"), "does not fit"),
        (playlist('#EXT-X-DEFINE:NAME="a",VALUE="a0"', "{$a}.ts"), "EXT-X-DEFINE"),
        (playlist("#EXT-X-BYTERANGE:many", "a0.ts"), "damaged"),
        (playlist("#EXT-X-BYTERANGE:9@999999999", "a0.ts"), "byte ranges"),
        (playlist("gone.ts", "lost.ts"), "HTTP status 404"),
        (master(("a.m3u8", "BANDWIDTH=1")), "damaged"),
        ("<MPD></MPD>", "gives none of them"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_does_not_play_is_named(host, body, words):
    host.files["a.m3u8"], host.serves_ranges = body() if callable(body) else body, False
    feed = Feed(host)
    assert (words in feed.problem, feed.kinds) == (True, []), feed.problem


def test_a_segment_that_is_no_media_is_said_to_be_so(host):
    host.files["a.m3u8"] = playlist("a.m3u8")
    assert Feed(host).played().said == [messages.UNREADABLE]


def seconds(since, until, is_picture=True):
    return [Sample(Encoding(is_picture, ""), b"", second) for second in range(since, until)]


def test_a_late_segment_is_played_whole_and_a_backlog_is_skipped():
    pacer, times = Pacer(awaits_sound=False), lambda now: [sample.time for sample in pacer.due(now)]
    pacer.add_segment(seconds(0, 3), now=100)
    assert (times(101), times(109)) == ([0, 1], [2])
    pacer.add_segment(seconds(3, 6), now=110)
    assert times(110) == [3]
    for start in range(6, 30, 3):
        pacer.add_segment(seconds(start, start + 3), now=110)
    assert 29 - times(110)[-1] <= 8


def test_sound_goes_on_while_the_pictures_playlist_stalls():
    pacer = Pacer(awaits_sound=True)
    pacer.add_segment(seconds(10, 12), now=0)
    pacer.add_sound(seconds(8, 14, is_picture=False), now=0)
    released = [[(sample.time, sample.encoding.is_picture) for sample in pacer.due(now)] for now in (0, 1, 2)]
    assert released == [[(10, True), (10, False)], [(11, True), (11, False)], [(12, False)]]
