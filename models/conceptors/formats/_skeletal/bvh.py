"""BVH: a hierarchy of joints, then one line of channel values a frame."""

import re
from array import array
from decimal import Decimal

import numpy as np

from conceptors._arrays import Doubles
from conceptors._pattern import Pattern
from conceptors.formats._options import ReadLimits
from conceptors.formats._skeletal.bvh_hierarchy import read_hierarchy
from conceptors.formats._skeletal.clip import make_clip
from conceptors.formats._skeletal.text import TRUNCATED, Text, split
from conceptors.formats._source import Source

# Either sign will do, so that a damaged file is refused as BVH and not read as a table.
_SIGNS = re.compile(
    r"\A\ufeff?\s*+HIERARCHY\s*+(?:ROOT\b|\Z)|\{\s*+OFFSET[ \t]++[-+−.\d]", re.IGNORECASE
)
_FRAMES = re.compile(r"\s*Frames\s*+:?[ \t]*+(\S{1,40})", re.IGNORECASE)
_FRAME_TIME = re.compile(r"\s*Frame[ \t_]*+Time\s*+:?[ \t]*+(\S{1,40})", re.IGNORECASE)


def is_bvh(source: Source) -> bool:
    return _SIGNS.search(source.text[:65536]) is not None


def read_bvh(file: Source) -> Pattern:
    text, name, limits = file.text, file.name, file.limits
    source = Text(text, f'"{name}"')
    rig, position, warnings = read_hierarchy(source, name, limits)

    found: dict[re.Pattern[str], tuple[int, str]] = {}
    for pattern in (_FRAMES, _FRAME_TIME, _FRAMES):
        if pattern not in found and (match := pattern.match(source.body, position)):
            position = match.end()
            found[pattern] = source.line_at(position), match[1].replace(",", ".")
    if _FRAME_TIME not in found:
        advice = TRUNCATED if len(source.body) < position + 20 else "Add it, in seconds."
        line = source.line_at(position) + 1
        raise source.error(line, f'"Frame Time:" should follow MOTION and "Frames:". {advice}')
    frame_rate = _frame_rate(source, *found[_FRAME_TIME], warnings)

    values, last_line = _read_frames(source, position, len(rig.channels), name, limits)
    if _FRAMES in found:
        line, word = found[_FRAMES]
        stated = source.numbers(line, [word])[0]
        # Some exporters count one frame too many; more than that has been lost on the way.
        if len(values) < stated - 1:
            raise source.error(
                last_line,
                f"the file ends after {len(values)} frames, but line {line} says {word}. "
                f'{TRUNCATED} If it was cut on purpose, write "Frames: {len(values)}" there.',
            )
        if len(values) != stated:
            warnings.append(
                f"Line {line} says {word} frames, but the file has {len(values)}, ending on "
                f"line {last_line}. All were read."
            )
    if any(channel.endswith("scale") for channel in rig.channels):
        warnings.append("Scale channels are kept, but 3-D joint positions leave them out.")
    return make_clip(name, rig, values, frame_rate, warnings)


def _frame_rate(source: Text, line: int, word: str, warnings: list[str]) -> float | None:
    """The rate, as the whole or NTSC one if the frame time is that, cut short."""
    seconds = source.numbers(line, [word])[0]
    if seconds < 1e-9:
        warnings.append(f"The Frame Time on line {line} is {word}, so the frame rate is unknown.")
        return None
    if seconds > 1:
        warnings.append(
            f"The Frame Time on line {line} is {word} seconds. If it is not, give the frame rate."
        )
    rate, last_digit = 1 / seconds, 10.0 ** int(Decimal(word).as_tuple().exponent)
    slack = min(max(last_digit, 1e-7 * seconds), 5e-5 * seconds)
    for usual in (round(rate), round(rate * 1.001) * 1000 / 1001):
        if usual and abs(1 / usual - seconds) <= slack:
            return usual
    return rate


def _read_frames(
    source: Text, position: int, width: int, name: str, limits: ReadLimits
) -> tuple[Doubles, int]:
    """The values and the number of their last line. A frame may run over several lines."""
    values = array("d")
    shape: list[int] = []  # how many values are on each line of the first frame
    first = line = source.line_at(position)
    part = 0
    words: list[str] = []
    earlier = words
    for line, text in source.lines(position):
        if not (found := split(text)):
            continue
        earlier, words = words, found
        if len(values) < width:
            first = first if shape else line
            shape.append(len(words))
            if len(values) + len(words) > width:
                raise source.error(first, _mismatch(shape[0], width))
        else:
            if len(words) != shape[part]:
                source.numbers(line, words[:1], gaps=True)
                if len(words) < shape[part] and source.body.rstrip().endswith(text.rstrip()):
                    values.extend([0.0] * len(words))
                    break
                cause = f"it has {len(words)} values, but line {first + part} has {shape[part]}."
                raise source.error(line, _mismatch(len(words), width) if len(shape) == 1 else cause)
            part = (part + 1) % len(shape)
        values.extend(source.numbers(line, words, gaps=True))
        limits.check_shape(name, len(values) // width, width)
    if count := len(values) % width:
        raise source.error(line, f"the last frame has {count} of {width} values. {TRUNCATED}")
    if words:
        source.check_last_number(line, words, earlier)
    return np.frombuffer(values).reshape(-1, width), line


def _mismatch(count: int, width: int) -> str:
    return (
        f"the frame has {count} values, but the hierarchy has {width} channels. "
        "Correct the line or export the file again."
    )
