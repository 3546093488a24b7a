"""Fetch a stream for the child process, by whichever protocol its address speaks."""

import json
import threading
from functools import partial
from typing import Any

import requests

from moderation.live import hls, playlists, rtmp
from moderation.live.fetching import TOO_LARGE, Fetcher, Resource
from moderation.live.hls import Report, Send
from moderation.live.playlists import UNKNOWN_FORMAT
from vendors.explanations import Problem

LONGEST_SECONDS = 6 * 3600
_ENDLESS = 10**9  # some servers state a length of at least this for a stream that has none


def feed(url: str, send: Send, stopping: threading.Event, report: Report = lambda trouble: None) -> None:
    """Send the child its order, and then the stream until it ends. Raises `Problem` or `Stopped`.

    While HLS waits for its next segment, `report` hears every few seconds what is wrong, or None.
    """
    if (scheme := url.partition(":")[0].lower()) in ("rtmp", "rtmps"):
        rtmp.connect(url, partial(_order, send), stopping)
    elif scheme in ("http", "https"):
        _http(url, send, Fetcher(stopping), report)
    else:
        raise Problem(UNKNOWN_FORMAT)


def _order(send: Send, **order: Any) -> None:
    send(json.dumps(order).encode() + b"\n")


def _http(url: str, send: Send, fetcher: Fetcher, report: Report) -> None:
    """Relay HTTP-FLV or follow an HLS playlist, whichever the first bytes show it to be."""
    opening, is_flv = bytearray(), False

    def take(response: requests.Response, piece: bytes) -> None:
        nonlocal is_flv
        if is_flv:
            send(piece)
            return
        opening.extend(piece)
        if is_flv := opening.startswith(b"FLV"):
            if _is_a_file(response):
                raise Problem(hls.RECORDING)
            _order(send, format="flv")
            send(bytes(opening))
        elif len(opening) >= len(b"FLV") and not playlists.could_be_playlist(bytes(opening)):
            raise Problem(UNKNOWN_FORMAT)
        elif len(opening) > hls.LARGEST_PLAYLIST:
            raise Problem(TOO_LARGE)

    reply = fetcher.follow(Resource(url), take, seconds=LONGEST_SECONDS)
    if not is_flv:
        playlist, sound_url = hls.choose(playlists.parse(bytes(opening), reply.url), fetcher)
        _order(send, format="hls", has_sound_apart=sound_url is not None)
        hls.follow(playlist, sound_url, fetcher, send, report)


def _is_a_file(response: requests.Response) -> bool:
    length = response.headers.get("Content-Length", "")
    return length.isdecimal() and (0 < int(length) < _ENDLESS or "ETag" in response.headers)
