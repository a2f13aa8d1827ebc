"""Closing each clip into a loop by a *bridge*: added frames from its end to its start."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rates import NAMED_FIT, best_sources
from conceptors._drivers.interface import TrainingPattern
from conceptors._memory.channel_types import rate_orders
from conceptors._memory.limits import HEADROOM, Extent, Limit
from conceptors._signals.loops import Loop, bridge, bridge_length, step_sizes
from conceptors._training.verify import LARGEST_JUMP

# A recorded rate goes over to the true rate of the bridge within so many frames.
_HANDOVER = 4
# A bridge takes up to about half as long as its clip, so that its rates stay as low as the clip's.
_UNHURRIED = 3


def bridged(
    clips: Sequence[TrainingPattern], frame_rate: float | None, limits: Mapping[str, Limit]
) -> list[TrainingPattern]:
    bridges = [_Bridge(clip) for clip in clips]
    # Clips of one length get one period, so that they stay in step when they are mixed.
    lengths: dict[int, int] = {}
    for clip, own in zip(clips, bridges, strict=True):
        frames = len(clip.values)
        lengths[frames] = max(own.length(frame_rate, limits), lengths.get(frames, 0))
    return [
        replace(clip, nature="clip", loop=Loop.through(own.closed(lengths[len(clip.values)])))
        for clip, own in zip(clips, bridges, strict=True)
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
        self._is_source = np.isin(np.arange(len(columns)), [each[1] for each in self._rates])

    def length(self, frame_rate: float | None, limits: Mapping[str, Limit]) -> int:
        clip, values = self._clip, self._clip.values
        largest, spread = np.full(values.shape[1], np.inf), clip.scaling.spread[self._is_plain]
        allowed = HEADROOM * Extent.allowed(limits, self._names, frame_rate).step / spread
        # A clip that is too fast itself will be slowed as a whole, with its bridge.
        own = np.abs(np.diff(values, axis=0)).max(axis=0)
        largest[self._is_plain] = np.maximum(allowed, own[self._is_plain])
        gaps = values[0] - values[-1]
        for rate, source, gain, zero in self._rates:
            recorded = (np.sign(gaps[source]) * (values[:, rate] - zero)).max() / gain
            unhurried = max(recorded, _UNHURRIED * abs(gaps[source]) / len(values))
            largest[source] = min(largest[source], unhurried or np.inf)
        shortest = min(round(clip.codec.bridge_seconds * (frame_rate or 0)), len(values))
        units = clip.metric.units
        length = bridge_length(values, units, shortest, self._is_plain, self._is_source, largest)
        # True rates and a straightened heading are put into a bridge last. While they make it jump
        # further than the report allows, it grows, up to the clip's length.
        abrupt, judged = LARGEST_JUMP * step_sizes(values, units).max(), units * clip.metric.judged
        while clip.codec.kind == "typed" and 0 < length < len(values):
            if step_sizes(np.vstack([self.closed(length), values[0]]), judged).max() <= abrupt:
                break
            length += length // 4
        return length

    def closed(self, length: int) -> Doubles:
        clip, values = self._clip, self._clip.values
        if not length:
            return values
        turn = np.vstack([values, bridge(values, length, self._is_plain, self._is_source)])
        along = np.arange(1, length + 1)
        share = (np.minimum(along, along[::-1]) / _HANDOVER).clip(max=1)
        for rate, source, gain, zero in self._rates:
            change = np.gradient(np.append(turn[-length - 1 :, source], turn[0, source]))[1:-1]
            true = (zero + gain * change).clip(values[:, rate].min(), values[:, rate].max())
            turn[-length:, rate] += share * (true - turn[-length:, rate])
        steadied = clip.codec.steady(encoded := clip.scaling.undo(turn), length)
        return turn if steadied is encoded else clip.scaling.apply(steadied)
