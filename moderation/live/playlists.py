"""Read HLS playlists, by RFC 8216."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import m3u8

from moderation.live.fetching import Resource
from vendors.explanations import Explanation, Problem
from vendors.links import resolve

UNKNOWN_FORMAT = Explanation("The live view takes RTMP, HTTP-FLV and HLS, and this address gives none of them.")
DAMAGED = Explanation("The stream's playlist is damaged.")
PROTECTED = Explanation("The stream is protected with SAMPLE-AES or DRM, which the live view does not support.")
HAS_VARIABLES = Explanation("The stream's playlist uses EXT-X-DEFINE, which the live view does not support.")
# The parser never sees other tags, so a fault in a date or an advert's cue costs nothing.
_READ_TAGS = re.compile(
    r"#EXTINF:|#EXT-X-(BYTERANGE|KEY|MAP|MEDIA|MEDIA-SEQUENCE|PLAYLIST-TYPE|STREAM-INF):"
    r"|#EXT-X-(DISCONTINUITY|ENDLIST|GAP)$"
)
_H264 = ("avc1", "avc3")
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "opus", "flac", "mp3")


@dataclass(frozen=True)
class Key:
    url: str
    vector: bytes


@dataclass(frozen=True)
class Segment:
    number: int
    resource: Resource
    seconds: float
    opening: Resource | None  # its initialisation section
    opening_key: Key | None
    key: Key | None
    follows_break: bool
    is_gap: bool


@dataclass(frozen=True)
class Variant:
    url: str
    sound_url: str | None  # of a separate audio rendition


@dataclass(frozen=True)
class Playlist:
    url: str
    variants: list[Variant]  # the best first. Only a master playlist has any.
    segments: list[Segment]
    is_finished: bool

    @property
    def segment_seconds(self) -> float:
        """By the newest segments, since servers state a target duration that is too long, too short or no integer."""
        return max((segment.seconds for segment in self.segments[-5:]), default=2)


def could_be_playlist(opening: bytes) -> bool:
    return b"#EXTM3U".startswith(opening.lstrip(b"\xef\xbb\xbf \t\r\n")[:7])


def parse(body: bytes, url: str) -> Playlist:
    """`url` is where it came from, after any redirects. Raises `Problem`."""
    if not (body and could_be_playlist(body)):
        raise Problem(UNKNOWN_FORMAT)
    lines = [line.strip() for line in body.decode("utf-8-sig", "replace").splitlines()]
    if any(line.startswith("#EXT-X-DEFINE") for line in lines):
        raise Problem(HAS_VARIABLES)
    try:
        read = m3u8.parse("\n".join(line for line in lines if _READ_TAGS.match(line) or not line.startswith("#")))
        for opening, key in zip(read["segment_map"], _keys_of_maps(lines), strict=True):
            opening["key"] = key
        is_finished = read["is_endlist"] or str(read["playlist_type"]).lower() == "vod"
        return Playlist(url, _variants(read, url), list(_segments(read, url)), is_finished)
    except (ValueError, KeyError, OverflowError):
        raise Problem(DAMAGED) from None


def _variants(read: dict[str, Any], url: str) -> list[Variant]:
    variants = []
    for listed in sorted(read["playlists"], key=lambda listed: _merit(listed["stream_info"]), reverse=True):
        group = listed["stream_info"].get("audio")
        renditions = [each for each in read["media"] if each.get("type") == "AUDIO" and each.get("group_id") == group]
        chosen: dict[str, str] = max(renditions, key=lambda each: each.get("default") == "YES", default={})
        is_apart = chosen.get("uri") not in (None, listed["uri"]) and _may_have_picture(listed["stream_info"])
        variants.append(Variant(resolve(url, listed["uri"]), resolve(url, chosen["uri"]) if is_apart else None))
    return variants


def _codecs(about: dict[str, Any]) -> list[str]:
    return [codec.strip() for codec in about.get("codecs", "").lower().split(",")]


def _may_have_picture(about: dict[str, Any]) -> bool:
    return "resolution" in about or not all(codec.startswith(_SOUND_CODECS) for codec in _codecs(about))


def _merit(about: dict[str, Any]) -> tuple[bool, bool, bool, int]:
    """H.264 comes first, as it moves in every browser, and sound alone comes last."""
    is_h264 = any(codec.startswith(_H264) for codec in _codecs(about))
    return is_h264, "codecs" not in about, _may_have_picture(about), about.get("bandwidth", 0)


def _segments(read: dict[str, Any], url: str) -> Iterator[Segment]:
    end = 0
    whole = (listed for listed in read["segments"] if "uri" in listed)
    for number, listed in enumerate(whole, read["media_sequence"] or 0):
        span = _span(listed.get("byterange"), end)
        end = span.stop if span else 0
        opening = listed.get("init_section")
        yield Segment(
            number,
            Resource(resolve(url, listed["uri"]), span),
            listed.get("duration", 0),
            Resource(resolve(url, opening["uri"]), _span(opening.get("byterange"), 0)) if opening else None,
            _key(opening["key"], number, url) if opening else None,
            _key(listed.get("key"), number, url),
            follows_break=bool(listed["discontinuity"]),
            is_gap=bool(listed["gap_tag"]),
        )


def _keys_of_maps(lines: list[str]) -> Iterator[dict[str, str] | None]:
    """For each EXT-X-MAP, the key that stands before it. The parser gives keys to segments only."""
    key_line = ""
    for line in lines:
        if line.startswith("#EXT-X-KEY:"):
            key_line = line
        elif line.startswith("#EXT-X-MAP:"):
            yield m3u8.parse(key_line)["keys"][0] if key_line else None


def _span(byte_range: str | None, previous_end: int) -> range | None:
    if not byte_range:
        return None
    length, _, offset = byte_range.partition("@")
    start = int(offset) if offset else previous_end
    if start < 0 or int(length) < 1:
        raise ValueError("an empty range")
    return range(start, start + int(length))


def _key(listed: dict[str, str] | None, number: int, url: str) -> Key | None:
    if not listed or listed["method"] == "NONE":
        return None
    if listed["method"] != "AES-128" or listed.get("keyformat", "identity") != "identity":
        raise Problem(PROTECTED)
    return Key(resolve(url, listed["uri"]), (int(listed["iv"], 16) if "iv" in listed else number).to_bytes(16))
