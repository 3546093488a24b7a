"""What the parent and its child say to each other. After the order, a line of JSON, each message is an MP4 box."""

from enum import StrEnum

# To the child, for HLS. HTTP-FLV is passed on as it is.
SEGMENT = b"segm"  # decrypted, and behind its initialisation section
SOUND_SEGMENT = b"sond"  # the same, of a separate audio rendition
LIVE = b"live"  # the playlist has grown
STALE = b"stal"  # the segments so far were left over from an earlier push
LARGEST_INPUT = 34 * 2**20

# From the child, between the boxes of fragmented MP4.
STATE = b"info"  # JSON with `picture`, `sound`, `is_live` and `behind`: on each change, and each second of the stream
SOUND_CODEC = b"scdc"  # of the header that follows, as MediaSource names it. The header alone does not show it.
STILL = b"stil"  # a JPEG
END_OF_RUN = b"over"  # the tracks change, so a new header comes before any more fragments
UNREADABLE = b"junk"  # the server sent something that is no media
UNREACHABLE = b"down"  # the RTMP server took no connection


class Picture(StrEnum):
    AWAITED = "awaited"  # the stream has only just been opened, or its next key frame is still to come
    MOVING = "moving"
    STILLS = "stills"
    NONE = "none"
    UNPLAYABLE = "unplayable"


class Sound(StrEnum):
    PLAYING = "playing"
    NONE = "none"
    UNPLAYABLE = "unplayable"
