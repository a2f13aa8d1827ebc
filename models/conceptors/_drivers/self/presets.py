"""The settings of the thesis's three experiments (De Jong 2021, sections 5.1 to 5.3)."""

import math
from collections.abc import Mapping
from typing import Any

from conceptors._core.settings import Kind, Settings, given
from conceptors._errors import SettingsError

_SCHEME: dict[str, Any] = {
    **{"weights": "dense", "scaling": "none", "loop": False, "noise": 0, "recovery": 0, "leak": 1},
    **{"reuse_stage1": False, "groups": 1, "candidates": 1, "ridge": 0},
    **{"refits": 0, "rehearsals": 0, "delays": 0, "steepness": 1, "whitening": 0},
}
_KINDS: dict[Kind, dict[str, Any]] = {
    "diagonal": {"initial": "random", "readout": "activation"},
    "matrix": {"initial": "ones", "readout": "state"},
}
_PERIODIC = {"neurons": 100, "radius": 1, "input_scale": 1, "bias_scale": 0.2, "washout": 200}
_CHAOTIC = {"neurons": 500, "radius": 1.5, "input_scale": 1.5, "bias_scale": 1, "washout": 100}
_EXPERIMENTS: dict[tuple[str, Kind], dict[str, Any]] = {
    ("thesis-periodic", "diagonal"): _PERIODIC
    | {"aperture": 8, "stage1": 500, "loading_ridge": 1e-3},
    ("thesis-periodic", "matrix"): _PERIODIC
    | {"aperture": 100, "stage1": 500, "loading_ridge": 1e-3},
    ("thesis-chaotic", "diagonal"): _CHAOTIC
    | {"aperture": [10, 6, 9, 5], "stage1": 400, "stage2": 1000, "loading_ridge": 0.01},
    ("thesis-chaotic", "matrix"): _CHAOTIC
    | {"aperture": [140, 50, 140, 20], "stage1": 400, "stage2": 1400, "loading_ridge": 0.1},
    ("thesis-motion", "diagonal"): {
        **{"neurons": 1000, "radius": 1, "input_scale": 0.1, "bias_scale": 0.1, "leak": 0.15},
        **{"washout": 50, "ridge": 0.1, "loading_ridge": 0.05},
        "aperture": [8, 8, 20, 8, 35, 35, 35, 8, 35, 35, 35, 35, 30, 35, 8],
    },
    ("thesis-motion", "matrix"): {
        **{"neurons": 600, "radius": 1, "input_scale": 0.2, "bias_scale": 0.8, "leak": 0.3},
        **{"washout": 50, "loading_ridge": 1e-3},
        "aperture": [25, 55, 17, 49, 89, 49, 9, 65, 49, 9, 25, 25, 17, 9, 7],
    },
}
# Stage 1 takes a third of each motion, but this much of the waltz (section 5.3.2).
_WALTZ_STAGE1 = 400
_ORDERS = {
    "thesis-chaotic": "Rössler, Lorenz, Mackey-Glass, Hénon",
    "thesis-motion": "the 15 motions in the order of its tables",
}


def with_preset(settings: Settings, kind: Kind, lengths: Mapping[str, int]) -> Settings:
    """The settings, with those that are left out taken from their preset.

    `lengths` has the frames of each pattern, by name.
    """
    if settings.preset is None:
        return settings
    values = _SCHEME | _KINDS[kind] | _EXPERIMENTS[settings.preset, kind]
    if settings.preset == "thesis-motion" and kind == "diagonal" and not settings.reuse_stage1:
        values["stage1"] = [
            _WALTZ_STAGE1 if "waltz" in name.lower() and n > _WALTZ_STAGE1 else math.ceil(n / 3)
            for name, n in lengths.items()
        ]
    if settings.learning == "autoconceptor" and settings.preset == "thesis-periodic":
        # The thesis runs only the diagonal one; the matrix one needs the same settings to settle.
        values |= {"stage1": 3000, "aperture": 8, "initial": "random"}
    apertures = values["aperture"]
    if settings.aperture is None and isinstance(apertures, list) and len(apertures) != len(lengths):
        raise SettingsError(
            f'The preset "{settings.preset}" has an aperture for each of the thesis\'s patterns '
            f"({_ORDERS[settings.preset]}), but there are {len(lengths)} here. Give `aperture` too."
        )
    return Settings.model_validate(values | given(settings))
