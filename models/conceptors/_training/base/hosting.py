"""Which block of a base takes new patterns when the base may not grow, and what that fixes."""

import numpy as np

from conceptors._core.settings import Settings, given
from conceptors._drivers.quota import claimed
from conceptors._drivers.replay import heard_outputs
from conceptors._errors import SettingsError
from conceptors._model import Model

# The settings that made a block's neurons what they are.
_FIXED = (
    *("neurons", "weights", "radius", "input_scale", "bias_scale", "steepness", "leak"),
    *("delays", "lag", "readout", "scaling"),
)


def host_of(model: Model, names: list[str], asked: Settings) -> tuple[list[str], Settings]:
    """Of these patterns, those of the block that has the most room; and the settings for it."""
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
