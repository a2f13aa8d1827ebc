"""Runs that end: when they come to stand, and how they are bent to other ends."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

from conceptors._arrays import Doubles
from conceptors._errors import PlaybackError
from conceptors._memory.memory import Memory
from conceptors._memory.options import Options
from conceptors._playback import tokens
from conceptors._playback.bending import Bending
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination, driver_of
from conceptors._playback.origin import checksum
from conceptors._playback.run import Run, Script
from conceptors._playback.tokens import Halt, Playhead

Ending = Literal["loop", "hold", "stop", "rest"]

# A movement is played once ahead to be bent, which takes so many frames and values at most.
_MOST_BENT_FRAMES, _MOST_BENT_VALUES = 10**6, 2 * 10**7


def set_halt(
    mixer: Mixer,
    playhead: Playhead,
    destination: Destination,
    ending: Ending,
    span: tuple[float, float],
    goal: Doubles | None,
    *,
    in_flight: bool,
) -> int | None:
    """Give the playhead its halt, unless it loops. Returns the frame at which its pass is over.

    The pass leads from the first to the last frame of `span`. A run that is resumed, or that goes
    on with a movement `in_flight`, has a halt already.
    """
    (first, last), speed, halt = span, mixer.speed.end, playhead.halt
    if halt is None:
        timing = _braking_and_hold(
            mixer.memory, destination, ending, playhead.lead, speed, last - first
        )
        halt = Halt(last, *timing, movement=checksum(destination, ending), goal=0)
    if in_flight and ending == "stop" and speed:
        halt = halt._replace(hold_from=mixer.frames_before(halt.last))
    if ending != "loop":
        playhead.halt = halt._replace(goal=checksum(goal))
    return halt.hold_from


def _braking_and_hold(
    memory: Memory, destination: Destination, ending: Ending, lead: int, speed: float, left: float
) -> tuple[int, int | None]:
    """Those of the `Halt` of a run that has `left` frames of its clip to go after the `lead`."""
    passing, braking = max(left, 0) / speed if speed else math.inf, 0
    if ending == "rest":
        if not all(driver_of(memory, part.mix).has_clock for part in destination.parts):
            raise PlaybackError(
                'A self-driven pattern has one tempo, so it cannot brake. Use "hold".'
            )
        braking = memory.braking(passing)
    if not speed:
        return braking, None
    steady = max(math.floor(passing - max(braking - 1, 0) / 2 + 1e-9), 0) + 1
    return braking, lead + steady + braking


def bend_ahead(
    mixer: Mixer,
    playhead: Playhead,
    script: Script,
    options: Options,
    start_at: Doubles | None,
    goal: Doubles | None,
    *,
    anew: bool,
) -> None:
    """Play a copy of the run ahead, and aim the bending at where that begins and ends."""
    memory = mixer.memory
    if not memory.codec.bends:
        raise PlaybackError("`start_at` and `goal` bend tables. Lead a skeleton along a `path`.")
    bending = Bending.restored(memory.codec, playhead.stages.pop(Bending.name, None))
    frames = playhead.stands_from(mixer)
    most = min(_MOST_BENT_FRAMES, _MOST_BENT_VALUES / len(memory.codec.channels))
    if not mixer.speed.end or frames > most:
        raise PlaybackError(
            "`start_at` and `goal` need a speed and a transition at which the clip ends soon."
        )
    copy = tokens.decode(tokens.encode(mixer, playhead, playhead.stages), memory)
    way = Run(*copy, replace(script, end=frames), replace(options, output="channels")).read()
    if anew:
        bending.aim_anew(way, goal)
    else:
        bending.aim(playhead.lead, way[playhead.lead :], start_at, goal)
    playhead.stages[Bending.name] = bending.state
