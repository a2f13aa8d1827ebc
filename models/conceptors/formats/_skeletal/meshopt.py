"""Unpacking a glTF buffer view, by appendices A and B of the KHR_meshopt_compression extension.

EXT_meshopt_compression is a part of that one. Damage raises ValueError or LookupError.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles

Bytes = NDArray[np.uint8]

# Differences come in groups of 16. By a byte's mode, these are the bits that a group may give each.
_GROUP, _VERSION_0 = 16, 4
_BITS = {0: (0, 1, 2, 4), 1: (1, 2, 4, 8), _VERSION_0: (0, 2, 4, 8)}
_ALL_ZERO, _VERBATIM = 2, 3
# For each number of bits, the differences that each byte holds. Single bits start with the lowest.
_SPREAD = {
    bits: [bytes((byte >> shift) % 2**bits for shift in shifts) for byte in range(256)]
    for bits, shifts in ((1, range(8)), (2, (6, 4, 2, 0)), (4, (4, 0)))
}
# No stream unpacks to more than this many times its size: a byte of modes for 256 × 4 zeros.
_DENSEST = 1024


class _Stream:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._data):
            raise ValueError("it ends early")
        return self._data[start : self._at]

    def number(self) -> int:
        """An unsigned LEB128 number: seven bits a byte, the lowest first."""
        value = 0
        for shift in range(0, 35, 7):
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value % 2**32

    def finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("it has bytes left over")


def unpack(data: bytes, count: int, stride: int, mode: str, filter: str) -> bytes:
    """`count` elements of `stride` bytes."""
    if not 0 < count * stride <= _DENSEST * len(data):
        raise ValueError("it is too short")
    if mode == "ATTRIBUTES" and data[0] in (0xA0, 0xA1) and stride % 4 == 0:
        return _FILTERS[filter](_attributes(data, count, stride)).tobytes()
    if mode == "TRIANGLES" and data[0] == 0xE1 and stride in (2, 4) and count % 3 == 0:
        return np.array(_triangles(data, count // 3)).astype(f"<u{stride}").tobytes()
    if mode == "INDICES" and data[0] == 0xD1 and stride in (2, 4):
        return np.array(_indices(data, count)).astype(f"<u{stride}").tobytes()
    raise ValueError("its header does not fit its mode and stride")


def _signed(zigzag: int) -> int:
    return (zigzag >> 1) ^ -(zigzag & 1)


def _attributes(data: bytes, count: int, stride: int) -> Bytes:
    """Each element is stored as its difference from the last, byte by byte and block by block."""
    is_new = data[0] == 0xA1
    tail = stride + is_new * stride // 4
    stream = _Stream(data[1 : -max(tail, 24 if is_new else 32)])
    block = min(8192 // stride & -_GROUP, 256)
    columns = [bytearray() for _ in range(stride)]
    for start in range(0, count, block):
        modes = _in_twos(stream.take(stride // 4)) if is_new else [_VERSION_0] * stride
        for column, mode in zip(columns, modes, strict=True):
            column += _differences(stream, min(block, count - start), mode)
    stream.finish()

    values = np.frombuffer(b"".join(columns), np.uint8).reshape(stride, count).T.copy()
    first, kinds = data[-tail:][:stride], data[-tail:][stride:] or bytes(stride // 4)
    for at, kind in zip(range(0, stride, 4), kinds, strict=True):
        # Four bytes at a time are four small numbers, two larger ones, or one row of bits.
        own = values[:, at : at + 4].view(("u1", "<u2", "<u4")[kind & 15])
        before = np.frombuffer(first[at : at + 4], own.dtype)
        if own.itemsize == 4:
            turn = kind >> 4
            own[:] = np.bitwise_xor.accumulate(own >> turn | own << (32 - turn) % 32) ^ before
        else:
            own[:] = np.cumsum((own >> 1) ^ -(own & 1), axis=0, dtype=own.dtype) + before
    return values


def _in_twos(packed: bytes) -> list[int]:
    return [byte >> shift & 3 for byte in packed for shift in (0, 2, 4, 6)]


def _differences(stream: _Stream, count: int, mode: int) -> bytes:
    """Those of one byte of `count` elements."""
    if mode in (_ALL_ZERO, _VERBATIM):
        return bytes(count) if mode == _ALL_ZERO else stream.take(count)
    groups, found = -(-count // _GROUP), []
    for choice in _in_twos(stream.take(-(-groups // 4)))[:groups]:
        packed = stream.take(2 * (bits := _BITS[mode][choice]))
        if bits in (0, 8):
            found.append(packed or bytes(_GROUP))
            continue
        # A difference with all its bits set stands for a whole byte, which follows the group.
        first, *others = b"".join([_SPREAD[bits][b] for b in packed]).split(bytes([2**bits - 1]))
        found += [first, *(stream.take(1) + other for other in others)]
    return b"".join(found)[:count]


def _triangles(data: bytes, count: int) -> list[int]:
    """A triangle's code names recent edges and corners, or asks for new corners."""
    stream, table = _Stream(data[1:-16]), data[-16:]
    edges, corners = deque[tuple[int, int]](maxlen=16), deque[int](maxlen=16)
    found, unused, last = list[int](), 0, 0

    def corner(code: int) -> int:
        """Code 0 is the next unused corner, and 15 one that is spelled out."""
        nonlocal unused, last
        if code == 0:
            unused += 1
            return unused - 1
        if code == 15:
            last += _signed(stream.number())
            return last
        return corners[code - 1]

    for code in stream.take(count):
        edge, low = divmod(code, 16)
        if edge < 15:
            a, b = edges[edge]
            if low in (13, 14):
                c = last = last + (1 if low == 14 else -1)
            else:
                c = corner(low) if low in (0, 15) else corners[low]
            if not 0 < low < 13:
                corners.appendleft(c)
        else:
            codes = 15 * (low == 15), *divmod(table[low] if low < 14 else stream.take(1)[0], 16)
            if low >= 14 and codes[1:] == (0, 0):
                unused = 0
            a, b, c = map(corner, codes)
            corners.extendleft(new for new, k in zip((a, b, c), codes, strict=True) if k in (0, 15))
            edges.appendleft((b, a))
        edges.extendleft(((c, b), (a, c)))
        found += a, b, c
    stream.finish()
    return found


def _indices(data: bytes, count: int) -> list[int]:
    """Each index is a step from one of two earlier ones, which its lowest bit chooses."""
    stream, last, found = _Stream(data[1:-4]), [0, 0], []
    for _ in range(count):
        step, which = divmod(stream.number(), 2)
        last[which] += _signed(step)
        found.append(last[which])
    stream.finish()
    return found


def _in_fours(values: Bytes, kind: str) -> np.ndarray:
    """Each element as four integers, signed ("i") or not ("u")."""
    return values.view({4: f"{kind}1", 8: f"<{kind}2"}[values.shape[1]])


def _normalised(fractions: Doubles, like: np.ndarray) -> np.ndarray:
    return np.rint(fractions * np.iinfo(like.dtype).max).astype(like.dtype)


def _octahedral(values: Bytes) -> np.ndarray:
    parts = _in_fours(values, "i")
    flat = parts[:, :2] / parts[:, 2:3]
    z = 1 - np.abs(flat).sum(axis=1, keepdims=True)
    vectors = np.hstack([flat - np.copysign(np.minimum(z, 0), flat), z])
    parts[:, :3] = _normalised(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), parts)
    return parts


def _quaternion(values: Bytes) -> np.ndarray:
    """The largest of the four numbers is left out, and two bits say which it is."""
    parts = values.view("<i2").reshape(len(values), 4)
    small = parts[:, :3] / (parts[:, 3:] | 3) / np.sqrt(2)
    whole = np.hstack([np.sqrt(np.maximum(1 - (small**2).sum(axis=1, keepdims=True), 0)), small])
    return _normalised(np.take_along_axis(whole, (np.arange(4) - parts[:, 3:]) % 4, 1), parts)


def _exponential(values: Bytes) -> np.ndarray:
    parts = values.view("<i4")
    return np.ldexp(parts << 8 >> 8, parts >> 24).astype("<f4")


def _colour(values: Bytes) -> np.ndarray:
    """From YCoCg. The highest bit that is set in the alpha shows how many bits are used."""
    parts, (orange, green) = _in_fours(values, "u"), _in_fours(values, "i").T[1:3].astype(int)
    luma, alpha = parts.T[[0, 3]].astype(int)
    full = 2 ** np.frexp(alpha)[1] - 1
    colours = luma + orange - green, luma + green, luma - orange - green
    return _normalised((np.array([*colours, (alpha << 1 | alpha & 1) & full]) / full).T, parts)


_FILTERS: dict[str, Callable[[Bytes], np.ndarray]] = {
    "NONE": np.asarray,
    "OCTAHEDRAL": _octahedral,
    "QUATERNION": _quaternion,
    "EXPONENTIAL": _exponential,
    "COLOR": _colour,
}
