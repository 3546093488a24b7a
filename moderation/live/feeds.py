"""Fetch a stream for the child process. Every address goes through our own guard, as FFmpeg would follow any."""

import itertools
import json
import threading
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import m3u8
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from vendors import outgoing
from vendors.explanations import Explanation, Problem

LONGEST_SECONDS, SILENT_SECONDS = 6 * 3600, 10
LARGEST_PLAYLIST, LARGEST_SEGMENT = 2**20, 32 * 2**20
FIRST_SEGMENTS = 2
RTMP_PORT = 1935
UNKNOWN_FORMAT = Explanation("The live view takes RTMP, HTTP-FLV and HLS, and this address gives none of them.")

Send = Callable[[bytes], object]


class Stopped(Exception):
    pass


def feed(url: str, send: Send, stopping: threading.Event) -> None:
    """Send the child its order, and then the stream until it ends. Raises `Problem`."""
    if (scheme := url.partition(":")[0].lower()) == "rtmp":
        _order(send, **_rtmp(url))
        stopping.wait()
    elif scheme in ("http", "https"):
        _http(url, send, stopping)
    else:
        raise Problem(UNKNOWN_FORMAT)


def _order(send: Send, format: str, *, is_paced: bool = False, **more: Any) -> None:
    send(json.dumps({"format": format, "is_paced": is_paced, **more}).encode() + b"\n")


def _rtmp(url: str) -> dict[str, Any]:
    """The child's order for an RTMP address.

    FFmpeg opens this socket itself, so it is given the address that was checked and no name to look up.
    """
    parts = urlsplit(url)
    port = parts.port or RTMP_PORT
    address = outgoing.address_to_dial(parts.hostname or "", port)
    app, _, name = parts.path.removeprefix("/").partition("/")
    options = {
        "rtmp_app": app,
        "rtmp_playpath": f"{name}?{parts.query}".removesuffix("?"),  # or it would strip a suffix, and play another
        "rtmp_tcurl": f"rtmp://{parts.netloc.rpartition('@')[2]}/{app}",
        "rtmp_live": "live",
    }
    host = f"[{address}]" if ":" in address else address
    return {"format": "flv", "url": f"rtmp://{host}:{port}/app/name", "port": port, "options": options}


def _http(url: str, send: Send, stopping: threading.Event) -> None:
    """Relay HTTP-FLV or follow an HLS playlist, whichever the first bytes show it to be."""
    opening, is_flv = bytearray(), False

    def take(piece: bytes) -> None:
        nonlocal is_flv
        if not is_flv:
            opening.extend(piece)
            if is_flv := opening.startswith(b"FLV"):
                _order(send, "flv")
                piece = bytes(opening)
            elif len(opening) > LARGEST_PLAYLIST:
                raise Problem(UNKNOWN_FORMAT)
        if is_flv:
            send(piece)
            if stopping.is_set():
                raise Stopped

    reply = _accepted(outgoing.follow(url, take, seconds=LONGEST_SECONDS, silence=SILENT_SECONDS))
    if not is_flv:
        _hls(_playlist(bytes(opening), reply.url), reply.url, send, stopping)


def _hls(playlist: Any, url: str, send: Send, stopping: threading.Event) -> None:
    if playlist.playlists:
        url = max(playlist.playlists, key=lambda variant: variant.stream_info.bandwidth or 0).absolute_uri
        playlist = _fetch_playlist(url)
    last: int | None = None
    keys = cache(lambda address: _fetch(address, 1024).body)
    for round_number in itertools.count():
        playlist = _fetch_playlist(url) if round_number else playlist
        numbered = list(enumerate(playlist.segments, playlist.media_sequence or 0))
        if last is None:
            unsent = numbered[-FIRST_SEGMENTS:]
        else:
            unsent = [(number, segment) for number, segment in numbered if number > last]
        for number, segment in unsent:
            if last is None:
                _order(send, "mp4" if segment.init_section else "mpegts", is_paced=True)
                send(_fetch(segment.init_section.absolute_uri, LARGEST_SEGMENT).body if segment.init_section else b"")
            elif segment.discontinuity:
                return  # its times and codecs may be new, so a new child takes over
            send(_decrypted(_fetch(segment.absolute_uri, LARGEST_SEGMENT).body, segment.key, number, keys))
            last = number
        if playlist.is_endlist:
            return
        quarter_segment = (playlist.target_duration or 2) / 4
        pause_seconds = min(max(quarter_segment, 0.25), 2)
        if stopping.wait(pause_seconds):
            return


def _decrypted(data: bytes, key: Any, number: int, keys: Callable[[str], bytes]) -> bytes:
    if key is None or key.method == "NONE":
        return data
    if key.method != "AES-128":
        raise Problem(UNKNOWN_FORMAT)
    vector = (int(key.iv, 16) if key.iv else number).to_bytes(16)
    plain = Cipher(algorithms.AES128(keys(key.absolute_uri)), modes.CBC(vector)).decryptor().update(data)
    if not plain:
        return plain
    padding_length = plain[-1]
    return plain[:-padding_length]


def _playlist(body: bytes, url: str) -> Any:
    if not (text := body.decode("utf-8-sig", "replace")).startswith("#EXTM3U"):
        raise Problem(UNKNOWN_FORMAT)
    return m3u8.loads(text, uri=url)


def _fetch_playlist(url: str) -> Any:
    reply = _fetch(url, LARGEST_PLAYLIST)
    return _playlist(reply.body, reply.url)


def _fetch(url: str, max_bytes: int) -> outgoing.Reply:
    return _accepted(outgoing.get(url, seconds=SILENT_SECONDS, max_bytes=max_bytes))


def _accepted(reply: outgoing.Reply) -> outgoing.Reply:
    if reply.status != 200:
        raise Problem(Explanation("The stream's server answered with HTTP status %(status)s.", status=reply.status))
    return reply
