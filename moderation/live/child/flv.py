"""Split FLV, plain or enhanced, into samples.

FFmpeg's demuxer waits for every track that the header announces, and PyAV never sees a track that begins later.
Here the header is ignored, and each tag stands for itself.
"""

from collections.abc import Iterable, Iterator

from moderation.live.child.samples import Encoding, Sample

_SOUND_TAG, _PICTURE_TAG, _SCRIPT_TAG = 8, 9, 18
_FILE_HEADER, _TAG_HEADER, _TAG_TRAILER = 13, 11, 4  # lengths
_SETUP, _FRAME, _FRAME_WITHOUT_DELAY = 0, 1, 3  # what a tag holds
_KEY_FRAME, _COMMAND = 1, 5  # kinds of frame
_ENHANCED_PICTURE, _ENHANCED_SOUND = 0x80, 9
# 12 and 13 are in no standard, but Chinese CDNs, SRS and ZLMediaKit use them.
_PICTURE_CODECS = {2: "flv", 7: "h264", 12: "hevc", 13: "libdav1d"}
_SOUND_CODECS = {
    **dict.fromkeys((2, 14), "mp3"),
    **dict.fromkeys((4, 5, 6), "nellymoser"),
    3: "pcm_s16le",
    7: "pcm_alaw",
    8: "pcm_mulaw",
    10: "aac",
    11: "speex",
    13: "opus",
}
_ENHANCED_CODECS = {
    b"avc1": "h264",
    b"hvc1": "hevc",
    b"av01": "libdav1d",
    b"vp08": "vp8",
    b"vp09": "vp9",
    b"mp4a": "aac",
    b".mp3": "mp3",
    b"Opus": "opus",
    b"fLaC": "flac",
    b"ac-3": "ac3",
    b"ec-3": "eac3",
}
_RATES = (5512, 11025, 22050, 44100)
_FIXED_RATES = {4: 16000, 5: 8000, 7: 8000, 8: 8000, 11: 16000, 13: 48000, 14: 8000}  # whatever the tag says


class NoTag(Exception):
    """Bytes have gone missing. FLV has no mark by which to find the next tag, so only a new connection helps."""


def samples(pieces: Iterable[bytes]) -> Iterator[Sample]:
    """Raises `NoTag`."""
    setups: dict[str, bytes] = {}
    for kind, seconds, body in _tags(pieces):
        read = {_SOUND_TAG: _sound, _PICTURE_TAG: _picture}.get(kind)
        if read and len(body) > 1 and (sample := read(body, seconds, setups)) and sample.data:
            yield sample


def _tags(pieces: Iterable[bytes]) -> Iterator[tuple[int, float, bytes]]:
    """Each tag's type, time and body. A tag states its length in three bytes, which bounds the buffer."""
    unread = bytearray()
    for piece in pieces:
        unread += piece
        while len(unread) >= _FILE_HEADER:
            if unread.startswith(b"FLV"):  # some relays send it again when the publisher comes back
                del unread[:_FILE_HEADER]
                continue
            stream_id = unread[8:_TAG_HEADER]  # always 0
            if unread[0] not in (_SOUND_TAG, _PICTURE_TAG, _SCRIPT_TAG) and any(stream_id):
                raise NoTag
            end = _TAG_HEADER + int.from_bytes(unread[1:4])
            if len(unread) < end + _TAG_TRAILER:
                break
            milliseconds = int.from_bytes(unread[7:8] + unread[4:7])
            yield unread[0], milliseconds / 1000, bytes(unread[_TAG_HEADER:end])
            del unread[: end + _TAG_TRAILER]


def _picture(body: bytes, seconds: float, setups: dict[str, bytes]) -> Sample | None:
    frame_kind, low_bits = body[0] >> 4 & 7, body[0] & 15
    if body[0] & _ENHANCED_PICTURE:
        codec, content, data = _ENHANCED_CODECS.get(body[1:5], ""), low_bits, body[5:]
        has_delay = content == _FRAME and codec in ("h264", "hevc")
    elif (codec := _PICTURE_CODECS.get(low_bits, "")) in ("", "flv"):
        content, data, has_delay = _FRAME, body[1:], False
    else:
        content, data, has_delay = body[1], body[2:], True
    delay = 0.0
    if has_delay:
        delay, data = int.from_bytes(data[:3], signed=True) / 1000, data[3:]
    if frame_kind == _COMMAND:
        return None
    if content == _SETUP and data:
        setups[codec] = data
    if content not in (_FRAME, _FRAME_WITHOUT_DELAY):
        return None
    return Sample(Encoding(True, codec, setups.get(codec, b"")), data, seconds, delay, frame_kind == _KEY_FRAME)


def _sound(body: bytes, seconds: float, setups: dict[str, bytes]) -> Sample | None:
    number = body[0] >> 4
    if number == _ENHANCED_SOUND:
        codec, content, data = _ENHANCED_CODECS.get(body[1:5], ""), body[0] & 15, body[5:]
        rate, channels = 48000, 2  # until the codec's own data says otherwise
    else:
        codec = _SOUND_CODECS.get(number, "")
        content, data = (body[1], body[2:]) if codec == "aac" else (_FRAME, body[1:])
        rate, channels = _FIXED_RATES.get(number, _RATES[body[0] >> 2 & 3]), 1 + (body[0] & 1)
    if content == _SETUP and data:
        setups[codec] = data
    if content != _FRAME:
        return None
    return Sample(Encoding(False, codec, setups.get(codec, b""), rate, channels), data, seconds)
