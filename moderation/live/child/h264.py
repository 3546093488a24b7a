"""Bring H.264 into the form that MP4 holds. MPEG-TS parts its units by start codes, and FLV by their lengths."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from moderation.live.child.samples import Encoding, Sample
from moderation.live.child.stills import decode_key_frame
from moderation.live.mp4_writing import PictureTrack

_START_CODE = b"\0\0\1"
_SLICES, _SPS, _PPS, _DELIMITER, _FILLER = range(1, 6), 7, 8, 9, 12  # types of unit
_MOST_SETS = 31  # that an `avcC` box can hold
_LARGEST_SET = 2**16 - 1


class H264:
    """Follows the parameter sets, which may come in the container's setup or among the frames."""

    def __init__(self) -> None:
        self.setup = b""
        self.length_size = 4  # of the lengths before the units, or 0 for start codes. With no setup, it is a guess.
        self.sets: dict[int, list[bytes]] = {_SPS: [], _PPS: []}
        self.are_sets_new = False
        self.record = b""
        self.track: PictureTrack | None = None  # as of the last key frame, if that could be decoded

    def convert(self, sample: Sample) -> Sample | None:
        """None if it holds no picture. Each key frame gets the sets, so that a change in them needs no new header."""
        if sample.encoding.setup != self.setup:
            self._read_setup(sample.encoding.setup)
        units = _split(sample.data, self.length_size)
        self._note_sets(units)
        if not any(_type(unit) in _SLICES for unit in units):
            return None
        units = [unit for unit in units if _type(unit) not in (_SPS, _PPS, _DELIMITER, _FILLER)]
        if sample.is_key or self.are_sets_new:
            units = [*self.sets[_SPS], *self.sets[_PPS], *units]
        self.are_sets_new = False
        sample.data = b"".join(len(unit).to_bytes(4) + unit for unit in units)
        if sample.is_key:
            record = self._record()
            sample = replace(sample, encoding=Encoding(True, "h264", record))
            if record != self.record or not self.track:
                self.record, self.track = record, _describe(sample)
        return sample

    def _read_setup(self, setup: bytes) -> None:
        self.setup = setup
        is_record = len(setup) > 6 and setup[0] == 1
        self.length_size = (setup[4] & 3) + 1 if is_record else 0
        self._note_sets(list(_sets_in_record(setup)) if is_record else _split(setup, 0))

    def _note_sets(self, units: list[bytes]) -> None:
        for kind in (_SPS, _PPS):
            if found := [unit for unit in units if _type(unit) == kind and len(unit) <= _LARGEST_SET]:
                self.sets[kind], self.are_sets_new = found[:_MOST_SETS], True

    def _record(self) -> bytes:
        """The content of an `avcC` box, by ISO/IEC 14496-15."""
        sequences, pictures = self.sets[_SPS], self.sets[_PPS]
        if not (sequences and pictures):
            return b""
        opening = b"\1" + sequences[0][1:4] + b"\xff"  # a version, the profile and level, and lengths of four bytes
        return (
            opening + bytes([0xE0 | len(sequences)]) + _listed(sequences) + bytes([len(pictures)]) + _listed(pictures)
        )


def _describe(key_frame: Sample) -> PictureTrack | None:
    if not (key_frame.encoding.setup and (decoded := decode_key_frame(key_frame))):
        return None
    record = key_frame.encoding.setup
    return PictureTrack(decoded.frame.width, decoded.frame.height, decoded.pixel_shape, record[1:4], record)


def _type(unit: bytes) -> int:
    return unit[0] & 31


def _listed(units: Iterable[bytes]) -> bytes:
    return b"".join(len(unit).to_bytes(2) + unit for unit in units)


def _split(data: bytes, length_size: int) -> list[bytes]:
    units, at = [], 0
    while length_size and at < len(data):
        end = at + length_size + int.from_bytes(data[at : at + length_size])
        units.append(data[at + length_size : end])
        at = end
    # Some publishers put start codes into FLV.
    if at != len(data) and data.startswith((_START_CODE, b"\0" + _START_CODE)):
        units = [unit.rstrip(b"\0") for unit in data.split(_START_CODE)]
    return [unit for unit in units if unit]


def _sets_in_record(record: bytes) -> Iterator[bytes]:
    at = 5
    for count_mask in (0x1F, 0xFF):  # the sequence sets, then the picture sets
        count, at = int.from_bytes(record[at : at + 1]) & count_mask, at + 1
        for _ in range(count):
            end = at + 2 + int.from_bytes(record[at : at + 2])
            if unit := record[at + 2 : end]:
                yield unit
            at = end
