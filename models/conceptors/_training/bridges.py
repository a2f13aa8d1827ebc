"""Closing each clip into a loop by a *bridge*: added frames from its end to its start."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rates import NAMED_FIT, best_sources
from conceptors._drivers.interface import TrainingPattern
from conceptors._memory.channel_types import rate_orders
from conceptors._memory.limits import HEADROOM, Extent
from conceptors._memory.report import Nature
from conceptors._signals.loops import Loop, bridge, step_sizes
from conceptors._training.checks import Request
from conceptors._training.verify import LARGEST_JUMP

# A recorded rate goes over to the true rate of the bridge within so many frames.
_HANDOVER = 4
# A bridge takes up to about half as long as its clip, so that its rates stay as low as the clip's.
_UNHURRIED = 3
# A shorter bridge bends so sharply that it costs more harmonics than the clip.
_SHORTEST_BRIDGE = 12
# A clip needs no bridge if its seam bends at most this many times the 90th percentile of its bends.
_SEAM_BEND, _USUAL_BEND = 1.5, 0.9
# A smooth step peaks at 1.5 times its mean speed. Its pace is this quantile of the clip's steps, so
# that a spike does not set it, but brisk enough to take at most a third of the clip's length.
_PEAK_SPEED, _BRISK, _CLIP_OVER_BRIDGE, _SLOWEST = 1.5, 0.95, 3, 1e-3
# With the coasting at its ends, a bridge may step this many times as far as the clip does.
_LARGEST_STEP = 1.15
# A bridge begins at the clip's own speed, and may always go this many times as fast as that.
_END_MARGIN = 1.02


def bridged(
    patterns: list[TrainingPattern], request: Request, nature: Nature
) -> list[TrainingPattern]:
    """The patterns, with those of this nature closed into loops if they are none yet."""
    bridges = {p: _Bridge(p) for p in patterns if p.nature == nature and p.loop is None}
    # Clips of one length get one period, so that they stay in step when they are mixed.
    lengths = defaultdict[int, int](int)
    for clip, own in bridges.items():
        lengths[len(clip.values)] = max(lengths[len(clip.values)], own.length(request))
    return [
        replace(p, nature="clip", loop=Loop.through(bridges[p].closed(lengths[len(p.values)])))
        if p in bridges
        else p
        for p in patterns
    ]


class _Bridge:
    """Works on the network's outputs, of which the first are the plain channels that vary."""

    def __init__(self, clip: TrainingPattern) -> None:
        self._clip, names, columns = clip, clip.codec.plain_channels, clip.scaling.columns
        self._is_plain = columns < len(names)
        self._names = [names[column] for column in columns[self._is_plain]]
        # For each recorded rate: its output, that of its source, and their scale and offset.
        self._rates: list[tuple[int, int, float, float]] = []
        orders, plain = rate_orders(clip.codec.types, self._names), clip.values[:, self._is_plain]
        if orders.any():
            source, fit, gain = best_sources(plain)
            zero = -clip.scaling.centre[columns] / clip.scaling.spread
            rates = sorted(np.flatnonzero(orders * (fit > NAMED_FIT)), key=orders.__getitem__)
            self._rates = [(int(rate), source[rate], gain[rate], zero[rate]) for rate in rates]
        # A sharp bend of a source would show as a jump of its rate.
        smooth = np.isin(np.arange(len(columns)), [each[1] for each in self._rates])
        self._bridge = cache(partial(bridge, clip.values, ranged=self._is_plain, smooth=smooth))

    def length(self, request: Request) -> int:
        """Frames that lead from the clip's last frame to its first, no faster than it moves."""
        clip, values, units = self._clip, self._clip.values, self._clip.metric.units
        steps, largest = step_sizes(values, units), self._largest_steps(request)
        if not (fastest := steps.max()):
            return 0

        def is_gentle(length: int) -> bool:
            way = np.vstack([values[-1], self._bridge(length), values[0]])
            if (np.abs(np.diff(way, axis=0)) > largest).any():
                return False
            if step_sizes(way, units).max() > _LARGEST_STEP * fastest:
                return False
            # True rates and a straightened heading are put into a bridge last. While they make it
            # jump further than the report allows, it grows, up to the clip's length.
            if clip.codec.kind != "typed" or not 0 < length < len(values):
                return True
            turn = np.vstack([self.closed(length), values[0]])
            return bool(
                step_sizes(turn, units * clip.metric.judged).max() <= LARGEST_JUMP * fastest
            )

        seam = np.vstack([values[-2:], values[:2]])
        gap, seam_bend = step_sizes(seam, units)[1], step_sizes(np.diff(seam, axis=0), units).max()
        usual_bend = np.quantile(step_sizes(np.diff(values, axis=0), units), _USUAL_BEND)
        if gap <= fastest and seam_bend <= _SEAM_BEND * usual_bend and is_gentle(0):
            return 0
        brisk = max(np.quantile(steps, _BRISK), _CLIP_OVER_BRIDGE * gap / len(values))
        pace = np.clip(brisk, _SLOWEST * fastest, fastest)
        shortest = min(round(clip.codec.bridge_seconds * (request.frame_rate or 0)), len(values))
        length = max(_SHORTEST_BRIDGE, shortest, math.ceil(_PEAK_SPEED * gap / pace))
        while not is_gentle(length):
            length += length // 4
        return length

    def _largest_steps(self, request: Request) -> Doubles:
        """For each output, what its limit and its recorded rate allow."""
        values, spread = self._clip.values, self._clip.scaling.spread[self._is_plain]
        allowed = Extent.allowed(request.limits, self._names, request.frame_rate).step
        # A clip that is too fast itself will be slowed as a whole, with its bridge.
        own, largest = np.abs(np.diff(values, axis=0)), np.full(values.shape[1], np.inf)
        plain = own.max(axis=0)[self._is_plain]
        largest[self._is_plain] = np.maximum(HEADROOM * allowed / spread, plain)
        gaps = values[0] - values[-1]
        for rate, source, gain, zero in self._rates:
            recorded = (np.sign(gaps[source]) * (values[:, rate] - zero)).max() / gain
            unhurried = max(recorded, _UNHURRIED * abs(gaps[source]) / len(values))
            largest[source] = min(largest[source], unhurried or np.inf)
        return np.maximum(largest, _END_MARGIN * own[[0, -1]].max(axis=0))

    def closed(self, length: int) -> Doubles:
        clip, values = self._clip, self._clip.values
        if not length:
            return values
        turn = np.vstack([values, self._bridge(length)])
        along = np.arange(1, length + 1)
        share = (np.minimum(along, along[::-1]) / _HANDOVER).clip(max=1)
        for rate, source, gain, zero in self._rates:
            change = np.gradient(np.append(turn[-length - 1 :, source], turn[0, source]))[1:-1]
            true = (zero + gain * change).clip(values[:, rate].min(), values[:, rate].max())
            turn[-length:, rate] += share * (true - turn[-length:, rate])
        steadied = clip.codec.steady(encoded := clip.scaling.undo(turn), length)
        return turn if steadied is encoded else clip.scaling.apply(steadied)
