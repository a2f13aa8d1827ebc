"""Training on a base: a model that is kept, but for some patterns, and joined by new ones.

By default the new patterns get blocks of their own, so the base's recordings are not needed and its
weights stay as they are. What the two must share is the codec and the scaling, which are widened.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._codecs import extend_codec, recalled
from conceptors._core.scaling import Scaling
from conceptors._core.settings import FEWEST_NEURONS, PHASE_ONLY, Settings, given
from conceptors._drivers.quota import claimed
from conceptors._drivers.replay import heard_outputs, play, unscaled
from conceptors._errors import LimitError, PatternError, SettingsError
from conceptors._memory.codec import Fit
from conceptors._memory.memory import Memory
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._signals.cycles import Cycle
from conceptors._training.base import rewiring
from conceptors._training.base.forgetting import bytes_needed, entangled, forget
from conceptors._training.base.reports import reduced_model, united_model
from conceptors._training.checks import Arguments, Request, check_request, rates_differ

# The settings that made a block's neurons what they are.
_FIXED = (
    *("neurons", "weights", "radius", "input_scale", "bias_scale", "steepness", "leak"),
    *("delays", "lag", "readout", "scaling"),
)


class Base:
    """A base, checked against what is to be removed from it and added to it."""

    def __init__(self, model: Model, remove: Collection[str], patterns: Sequence[Pattern]) -> None:
        self._model, memory = model, model._memory
        self.warnings: list[str] = []
        if again := entangled(memory, remove):
            self.warnings.append(
                "A removed pattern shared dense weights with others, which cannot be parted. So "
                f'{len(again)} pattern(s), "{again[0]}" first, were retrained on their output.'
            )
        gone, stored = {*remove, *again}, memory.patterns
        self._removed = [name for name, p in stored.items() if (p.role.cut_from or name) in gone]
        self._kept = [p for name, p in stored.items() if name not in self._removed]
        self.names = [name for name in model.names if name not in gone]
        self.residents: list[str] = []  # those whose neurons the new patterns are to share
        self.patterns = [recalled(memory, name) for name in again]
        self.patterns += [self._without_a_rate(pattern) for pattern in patterns]

    @classmethod
    def of(
        cls, model: Model | None, remove: Sequence[str], patterns: Sequence[Pattern]
    ) -> Base | None:
        """None if there is no base."""
        gone = dict.fromkeys([remove] if isinstance(remove, str) else remove)
        if model is None:
            if gone:
                raise SettingsError("`remove` takes patterns out of a `base`. Give that as well.")
            return None
        if not isinstance(model, Model):
            raise SettingsError("`base` takes a Model, as `train` or `load_model` gives it.")
        for name in gone:
            model._memory.check_names(name)
        gone |= dict.fromkeys(n for n, p in model._memory.patterns.items() if p.role.take in gone)
        if not patterns and len(gone) == len(model.names):
            raise SettingsError("`remove` names every pattern of the base. A model needs one.")
        for pattern in patterns:
            if pattern.name in model.names and pattern.name not in gone:
                raise PatternError(
                    f'The base has a pattern "{pattern.name}" already. Rename the new one, or name '
                    "it in `remove` to replace it."
                )
        return cls(model, gone, patterns)

    def check_request(self, asked: Arguments) -> Request:
        """The request for the new patterns, within what the base has fixed and has left."""
        model, settings = self._model, self.checked_settings(asked)
        blocks = sorted({block for stored in self._kept for block in stored.conceptor.blocks})
        used = int(np.diff(model._memory.network.edges)[blocks].sum())
        if settings.grow is False:
            if asked.driver == "phase":
                raise SettingsError(
                    'Only driver "self" loads patterns without letting a base `grow`.'
                )
            self.residents, settings = _host_of(model, self.names, settings)
            used = 0
        if used + (settings.neurons or FEWEST_NEURONS) > asked.max_neurons:
            raise LimitError(
                f"The base takes {used} of the {asked.max_neurons} neurons that are allowed, which "
                "leaves too few. Remove some of its patterns."
            )
        within = asked._replace(
            kind=model.kind,
            tolerance=model.report.tolerance if asked.tolerance is None else asked.tolerance,
            settings=settings,
            max_neurons=asked.max_neurons - used,
        )
        return check_request(self.patterns, within, model)

    def checked_settings(self, asked: Arguments) -> Settings:
        """The caller's settings, with those that all of one network must share."""
        model, kind, max_bytes = self._model, asked.kind, asked.max_bytes
        if kind not in ("diagonal", model.kind):
            raise SettingsError(f'The base is of kind "{model.kind}", not "{kind}".')
        if (needed := bytes_needed(model._memory, self._removed)) > max_bytes:
            raise LimitError(
                f"Removing these patterns would need about {needed / 2**20:,.0f} MiB of memory, "
                f"above the limit of {max_bytes / 2**20:,.0f} MiB. Train the others anew instead."
            )
        values = given(asked.settings)
        rate = values.pop("frame_rate", model.frame_rate)
        if rates_differ(rate, model.frame_rate) or (rate and not model.frame_rate):
            own = f"is {model.frame_rate:g}" if model.frame_rate else "has none"
            raise SettingsError(f"`frame_rate` is the base's, which {own}. Leave it out.")
        if self._kept:
            values |= self._neuron_settings(values, asked.driver)
        if model.settings.cycles is True:
            values.setdefault("cycles", True)
        return Settings.model_validate(values | {"frame_rate": model.frame_rate})

    def fit(self, patterns: Sequence[Pattern]) -> Fit:
        """The base's codec, extended for patterns of its frame rate."""
        self._extension = extend_codec(self._model._memory, patterns)
        return self._extension

    def cycles(self) -> list[Cycle]:
        """A cycle of the base, if it has one, for newly cut cycles to be aligned with."""
        memory = self._model._memory
        for stored in self._kept:
            period = stored.report.period
            if stored.report.nature == "cycle" and period and not stored.role.cut_from:
                outputs = play(memory, stored, stored.start.copy(), round(period))
                return [Cycle(self._extension.widened(unscaled(memory, stored, outputs)), 0)]
        return []

    def scaling(self, series: Sequence[Doubles]) -> Scaling:
        return rewiring.wider_scaling(self._model._memory, self._extension, series)

    def reduced(self, tick: Callable[[], None]) -> Model:
        """The base without the patterns to remove. `tick` is called now and then, and may raise."""
        if not self._removed:
            return self._model
        memory = forget(self._model._memory, self._removed, tick)
        return reduced_model(self._model, rewiring.without(memory, self._removed))

    def rescaled(self, scaling: Scaling, tick: Callable[[], None]) -> tuple[Model, Memory]:
        """The `reduced` base, and its memory in the codec and the scaling of the new patterns."""
        kept = self.reduced(tick)
        return kept, rewiring.rescaled(kept._memory, self._extension, scaling)

    def joined(self, added: Model, tick: Callable[[], None]) -> Model:
        """The base with a model of the new patterns, which has its codec and scaling."""
        if not self._kept:
            warnings = [*self.warnings, *added.report.warnings]
            return replace(added, report=added.report.model_copy(update={"warnings": warnings}))
        kept, old = self.rescaled(added._memory.scaling, tick)
        warnings = list(self.warnings)
        if old.network.dense.size:
            warnings.append(
                "The base's dense weights are now summed in another order, so its patterns differ "
                "by rounding errors, which a chaotic one magnifies."
            )
        return united_model(kept, added, rewiring.joined(old, added._memory), warnings)

    def _neuron_settings(self, asked: dict[str, Any], driver: str) -> dict[str, Any]:
        """The settings that hold for every neuron of a network, where they have to be stated."""
        network = self._model._memory.network
        readout = "activation" if network.reads_activation else "state"
        shared = {"leak": network.leak, "readout": readout}
        for name, value in shared.items():
            if asked.get(name, value) != value:
                raise SettingsError(f"`{name}` is the base's, which is {value}. Leave it out.")
        if network.leak == 1 and not network.reads_activation:
            return shared if "preset" in asked else {}
        why = "The base has leaky neurons or reads out their activations, as the thesis does"
        if driver == "phase" or asked.keys() & {*PHASE_ONLY}:
            raise SettingsError(f"{why}, so the phase driver cannot join it.")
        self.warnings.append(f"{why}. So the new patterns are self-driven, with one tempo.")
        return shared

    def _without_a_rate(self, pattern: Pattern) -> Pattern:
        if self._model.frame_rate or not pattern.frame_rate:
            return pattern
        self.warnings.append(
            f'The base has no frame rate, so that of "{pattern.name}" was not used.'
        )
        return replace(pattern, frame_rate=None)


def _host_of(model: Model, names: list[str], asked: Settings) -> tuple[list[str], Settings]:
    """The named patterns that are in the block with the most room, and that block's settings."""
    memory = model._memory
    held = {name: memory.patterns[name] for name in names}
    blocks = {
        stored.conceptor.blocks
        for stored in held.values()
        if stored.driver == "self" and len(heard_outputs(memory, stored))
    }
    if not blocks:
        raise SettingsError(
            "`grow` can be false only for a base whose patterns drive its neurons. Train the base "
            'with driver "self", the `neurons` that it may have, and no preset or dense weights.'
        )
    sizes = np.diff(memory.network.edges)
    best = max(
        sorted(blocks), key=lambda b: len(blocks) == 1 or sizes[b[0]] * (1 - claimed(memory, b))
    )
    residents = [name for name, stored in held.items() if stored.conceptor.blocks == best]
    made = (
        c.settings for c in model.report.candidates if c.chosen and {*c.patterns} & {*residents}
    )
    recipe = given(next(made, model.settings)) | {"neurons": int(sizes[list(best)].sum())}
    fixed = {name: recipe.get(name) for name in _FIXED} | {"groups": 1}
    fixed["delays"] = fixed["delays"] or 0
    for name, value in fixed.items():
        if getattr(asked, name) not in (None, value):
            raise SettingsError(f"`{name}` is the base's, which is {value}. Leave it out.")
    return residents, Settings.model_validate(given(asked) | fixed)
