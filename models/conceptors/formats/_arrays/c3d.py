"""C3D marker trajectories.

The point data is one strided array, so NumPy reads it in place: no native parser meets the file,
and its size is known before anything is allocated.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.formats._source import Source
from conceptors.formats._table import Table, distinct, hide_origin
from conceptors.formats._text import counted

_FULL_WORD = 0xFFFF

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86


@dataclass(frozen=True)
class _Processor:
    """Intel and DEC are little-endian and MIPS is big-endian; DEC has floats of its own."""

    code: int

    @property
    def order(self) -> str:
        return ">" if self.code == _MIPS else "<"

    def words(self, data: bytes) -> list[int]:
        return np.frombuffer(data, f"{self.order}u2", len(data) // 2).tolist()

    def floats(self, data: bytes) -> list[float]:
        return self.from_bits(np.frombuffer(data, f"{self.order}u4", len(data) // 4)).tolist()

    def from_bits(self, bits: np.ndarray) -> Doubles:
        if self.code != _DEC:
            return bits.view(f"{self.order}f4").astype(np.float64)
        # A DEC float is an IEEE single with its halves swapped and an exponent larger by 2.
        return ((bits << 16) | (bits >> 16)).view(np.float32).astype(np.float64) / 4


@dataclass(frozen=True)
class _Parameter:
    size: int  # Bytes an element; -1 for characters.
    shape: tuple[int, ...]
    data: bytes


class _Parameters:
    """Parameters by "GROUP:NAME". Reading stops quietly at the first record that makes no sense."""

    def __init__(self, section: bytes, processor: _Processor) -> None:
        self._processor = processor
        groups: dict[int, str] = {}
        found: list[tuple[int, str, _Parameter]] = []
        at = 4
        while at + 4 < len(section):
            length, group = struct.unpack_from("bb", section, at)
            link = at + 2 + abs(length)
            if length == 0 or group == 0 or link + 4 > len(section):
                break
            key = section[at + 2 : link].decode("latin-1").strip().upper()
            if group < 0:
                groups[-group] = key
            else:
                size, rank = struct.unpack_from("bB", section, link + 2)
                shape = tuple(section[link + 4 : link + 4 + rank])
                start = link + 4 + rank
                if groups.get(group, "POINT") in ("POINT", "TRIAL", "ROTATION"):
                    end = start + min(abs(size) * math.prod(shape[:7]), 2**16)
                    found.append((group, key, _Parameter(size, shape, section[start:end])))
            [onward] = processor.words(section[link : link + 2])
            if onward == 0 or len(found) > 2000:
                break
            at = link + onward
        self._found = {f"{groups.get(group)}:{key}": value for group, key, value in found}

    def numbers(self, key: str) -> list[float]:
        """Integers are read unsigned, as counts above 32,767 need."""
        parameter = self._found.get(key)
        if parameter is None or parameter.size not in (2, 4):
            return []
        if parameter.size == 2:
            return list(self._processor.words(parameter.data))
        return [value for value in self._processor.floats(parameter.data) if math.isfinite(value)]

    def number(self, key: str) -> float | None:
        return next(iter(self.numbers(key)), None)

    def labels(self, key: str) -> list[str]:
        """A list holds 255 entries at most, and goes on in KEY2, KEY3 and so forth."""
        labels: list[str] = []
        for part in range(1, 258):
            parameter = self._found.get(key if part == 1 else f"{key}{part}")
            if parameter is None or parameter.size != -1 or not parameter.data:
                break
            width = parameter.shape[0] if parameter.shape else 1
            for at in range(0, len(parameter.data), width):
                labels.append(_text(parameter.data[at : at + width]))
        return labels


def is_c3d(source: Source) -> bool:
    data = source.data
    if len(data) < 24 or data[1] != 0x50 or data[0] < 2:
        return False
    at = (data[0] - 1) * _BLOCK + 3
    marked = at < len(data) and data[at] in (_INTEL, _DEC, _MIPS)
    # The second byte is also a "P", so text must be ruled out.
    return data[0] < 9 or (marked and b"\0\0" in data[:_BLOCK])


def read_c3d(source: Source) -> Table:
    data = source.data
    first_parameter = (data[0] - 1) * _BLOCK
    if len(data) < first_parameter + _BLOCK:
        raise source.error("is a C3D file cut off in its header. Copy or export it again.")
    if data[first_parameter + 3] not in (_INTEL, _DEC, _MIPS):
        raise _damaged(source, f"it names the unknown processor type {data[first_parameter + 3]}")
    processor = _Processor(data[first_parameter + 3])
    _, markers, analog, first, last, _, _, _, block = processor.words(data[:18])
    [scale], [rate] = processor.floats(data[12:16]), processor.floats(data[20:24])
    # Writers misstate the section's length, so it is taken to reach up to the data.
    end = (block - 1) * _BLOCK if block > data[0] else first_parameter + 255 * _BLOCK
    parameters = _Parameters(data[first_parameter:end], processor)

    if markers == 0:
        other = "segment rotations" if parameters.number("ROTATION:USED") else "analog signals"
        held = f", only {other}" if analog or parameters.number("ROTATION:USED") else ""
        raise source.error(
            f"is a C3D file with no markers{held}. Export it with marker trajectories, "
            "or export the signals as a table."
        )
    if (used := parameters.number("POINT:USED")) not in (None, markers):
        raise _damaged(source, f"its header counts {markers} markers and its parameters {used:g}")
    scale = parameters.number("POINT:SCALE") or scale
    rate = parameters.number("POINT:RATE") or rate
    start = (int(block or parameters.number("POINT:DATA_START") or 0) - 1) * _BLOCK
    if start <= first_parameter or scale == 0 or not math.isfinite(scale):
        raise _damaged(source, "it does not say where its data starts or how that is scaled")

    word = 4 if scale < 0 else 2
    stride = (4 * markers + analog) * word
    present = max(len(data) - start, 0) // stride
    frames = _stated_frames(parameters, first, last)
    by_size = _frames_by_size(data, parameters, start, stride)
    # Some writers let the count run over and start again from 0.
    if frames is None or (by_size > frames and (by_size - frames) % 65536 == 0):
        frames = by_size
        source.warn(
            f"The header cannot count this many frames, so {frames:,} were taken from the size of "
            "the file."
        )
    elif (by_size - frames) * stride > max(_BLOCK, stride):
        source.warn(f"The file has room for {by_size:,} frames; the {frames:,} stated were read.")
    if frames > present:
        raise source.error(
            f"is cut off: it states {counted(frames, 'frame')} but ends after "
            f"{present:,}. Copy or export it again."
        )
    if frames <= 0:
        raise _damaged(source, "it has no frames")
    source.check_shape(frames, 3 * markers)
    kind = f"{processor.order}{'u4' if scale < 0 else 'i2'}"
    stored = np.ndarray((frames, markers, 4), kind, data, start, (stride, 4 * word, word))

    labels = (parameters.labels("POINT:LABELS") + [""] * markers)[:markers]
    labels = distinct([label or f"M{i + 1}" for i, label in enumerate(labels)], source.warnings)
    names = [f"{label}.{axis}" for label in labels for axis in "XYZ"]
    # The rate is a single-precision number: 59.94 is stored as 59.939999.
    frame_rate = float(f"{rate:.7g}") if math.isfinite(rate) and rate > 0 else None
    points = _points(stored, processor, scale)
    return Table(source, points.reshape(frames, -1), names, frame_rate, literal=set(names))


def _stated_frames(parameters: _Parameters, first: int, last: int) -> int | None:
    """The header counts in 16 bits, and makers go beyond that in three different ways."""
    in_header = last - first + 1
    ends = [parameters.numbers(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
    stated = [parameters.number("POINT:LONG_FRAMES"), parameters.number("POINT:FRAMES")]
    if all(len(end) == 2 for end in ends):
        begin, finish = (low + 65536 * high for low, high in ends)
        stated.insert(0, finish - begin + 1)
        if finish > _FULL_WORD and finish >= begin:
            return int(finish - begin + 1)
    for count in stated:
        if count is not None and count > _FULL_WORD:
            return int(count)
    if last < _FULL_WORD and in_header > 0:
        return in_header
    for count in stated:
        if count is not None and 0 < count < _FULL_WORD and count >= in_header:
            return int(count)
    return None


def _frames_by_size(data: bytes, parameters: _Parameters, start: int, stride: int) -> int:
    rotations = (int(parameters.number("ROTATION:DATA_START") or 0) - 1) * _BLOCK
    end = rotations if start < rotations <= len(data) else len(data)
    # The last block is padded with zeros, which are no frames.
    padding = data[max(end - _BLOCK, start) : end]
    filled = end - start - (len(padding) - len(padding.rstrip(b"\0")))
    return max(min(-(-filled // stride), (end - start) // stride), 0)


def _points(stored: np.ndarray, processor: _Processor, scale: float) -> Doubles:
    """Positions (frames, markers, 3). A negative fourth word marks a marker that was not seen."""
    points = np.empty((*stored.shape[:2], 3))
    rows = max(2**16 // stored.shape[1], 1)
    for at in range(0, len(stored), rows):
        part = stored[at : at + rows]
        numbers = processor.from_bits(part) if scale < 0 else part * scale
        block = points[at : at + rows]
        block[:] = numbers[..., :3]
        block[numbers[..., 3] < 0] = np.nan
        hide_origin(block)
    return points


def _damaged(source: Source, cause: str) -> FormatError:
    return source.error(f"is a damaged C3D file: {cause}. Export it again.")


def _text(data: bytes) -> str:
    data = data.partition(b"\0")[0].strip()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
