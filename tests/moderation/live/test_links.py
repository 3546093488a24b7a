"""What the child makes of a link that is slow, stalls or loses bytes."""

import pytest

from moderation.live import messages
from moderation.live.mp4_writing import box
from tests.moderation.live.media import AAC, PICTURE, SOUND, X264, Link, delivered, flv, later, made, remuxed, tags

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arrival", "behind"),
    [
        (lambda second: second * 2, [0, 3, 4, 5, 6]),
        (lambda second: second + 8 * (second > 2), [0, 8]),
        (lambda second: max(second - 4, 0), [0]),
        (lambda second: second // 2 * 2, [0]),
    ],
    ids=["half speed", "late after a stall", "from the server's cache", "in bursts"],
)
def test_a_stream_that_falls_behind_says_how_far(arrival, behind):
    assert delivered(tags(), arrival).changes("behind") == behind


def test_a_stream_that_catches_up_is_no_longer_behind():
    output = delivered(tags(), lambda second: 6 if second > 1 else second)
    assert output.changes("behind") == [0, 5, 4, 3, 0]


@pytest.mark.parametrize("clock", [0, 3600], ids=["from zero", "from the time of day"])
def test_a_publisher_who_comes_back_is_not_behind(clock):
    pieces = [(tag[1] / 1000, flv([tag])[13:]) for tag in tags()]
    pieces += [(14 + tag[1] / 1000 - clock, flv([tag])[13:]) for tag in later(tags(), clock)]
    assert remuxed(Link(pieces)).changes("behind") == [0]


def test_sound_whose_clock_stood_still_during_a_mute_is_not_behind():
    pieces = [(tag[1] / 1000 + 4 * (tag[0] == SOUND and tag[1] > 1000), flv([tag])[13:]) for tag in tags()]
    output = remuxed(Link(sorted((each for each in pieces if each[0] < 6), key=lambda each: each[0])))
    assert output.changes("behind") == [0]


@pytest.mark.parametrize(("seconds_apart", "behind"), [(2, [0]), (8, [0, 6, 12])])
def test_a_playlist_that_grows_too_slowly_is_behind(seconds_apart, behind):
    files = made(f"{X264} {AAC} -f hls -hls_time 2 -hls_list_size 0 -hls_flags omit_endlist a.m3u8")
    pieces = [(number * seconds_apart, box(messages.SEGMENT, files[f"a{number}.ts"])) for number in range(3)]
    assert remuxed(Link(pieces), {"format": "hls"}).changes("behind") == behind


def test_the_servers_cache_is_read_without_a_rest():
    data = flv(tags())
    pieces = [(number / 200, data[at : at + 1000]) for number, at in enumerate(range(0, len(data), 1000), 1)]
    link = Link(pieces)
    link.sleep = lambda seconds: pytest.fail("The first picture has to wait for this.")
    assert len(remuxed(link).runs[0].pictures()) == 60


def test_it_gives_up_at_once_when_bytes_have_gone_missing():
    """What follows would pass for the header of a tag of megabytes, and be waited for."""
    before, after = flv(tags()[:60]), flv(tags()[60:])[13:]
    link = remuxed(Link([(0, before[:-40]), (0, after[:3000]), (1, after[3000:])]))
    assert (len(link.pieces), link.states[-1]["sound"]) == (1, "playing")


def test_a_server_that_sends_no_tags_after_its_header_is_not_called_off_air():
    assert remuxed(flv([]) + b"<html>Bad gateway</html>").said == [messages.UNREADABLE]


def test_a_picture_plays_without_its_setup_if_key_frames_carry_their_own():
    given = tags(f"{X264} -x264-params repeat-headers=1 {AAC}")
    (run,) = remuxed(flv([tag for tag in given if (tag[0], tag[2][1]) != (PICTURE, 0)])).runs
    assert (run.tracks, len(run.pictures())) == (["video", "audio"], 60)


def test_an_empty_setup_does_not_replace_the_real_one():
    empty = [(SOUND, 2000, b"\xaf\0"), (PICTURE, 2000, b"\x17\0\0\0\0")]
    (run,) = remuxed(flv(sorted(tags() + empty, key=lambda tag: tag[1]))).runs
    assert (len(run.pictures()), run.heard()) == (60, [(True, 6)])
