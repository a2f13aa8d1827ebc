"""The parameter section of a C3D file, and the three ways in which the format stores numbers."""

import math
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles

BLOCK = 512
INTEL, DEC, MIPS = 84, 85, 86


@dataclass(frozen=True)
class Processor:
    """Intel and DEC are little-endian and MIPS is big-endian; DEC has floats of its own."""

    code: int

    @property
    def order(self) -> str:
        return ">" if self.code == MIPS else "<"

    def words(self, data: bytes) -> list[int]:
        return np.frombuffer(data, f"{self.order}u2", len(data) // 2).tolist()

    def floats(self, data: bytes) -> list[float]:
        return self.from_bits(np.frombuffer(data, f"{self.order}u4", len(data) // 4)).tolist()

    def from_bits(self, bits: np.ndarray) -> Doubles:
        if self.code != DEC:
            return bits.view(f"{self.order}f4").astype(np.float64)
        # A DEC float is an IEEE single with its halves swapped and an exponent larger by 2.
        return ((bits << 16) | (bits >> 16)).view(np.float32).astype(np.float64) / 4


@dataclass(frozen=True)
class _Parameter:
    size: int  # Bytes an element; -1 for characters.
    shape: tuple[int, ...]
    data: bytes


class Parameters:
    """Parameters by "GROUP:NAME". Reading stops quietly at the first record that makes no sense."""

    def __init__(self, section: bytes, processor: Processor) -> None:
        self._processor = processor
        groups: dict[int, str] = {}
        found: list[tuple[int, str, _Parameter]] = []
        at = 4
        while at + 4 < len(section):
            length, group = (abs(_signed(section[at])), _signed(section[at + 1]))
            link = at + 2 + length
            if length == 0 or group == 0 or link + 4 > len(section):
                break
            key = section[at + 2 : link].decode("latin-1").strip().upper()
            if group < 0:
                groups[-group] = key
            else:
                size, rank = _signed(section[link + 2]), section[link + 3]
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


def _signed(byte: int) -> int:
    return byte - 256 if byte > 127 else byte


def _text(data: bytes) -> str:
    data = data.partition(b"\0")[0].strip()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
