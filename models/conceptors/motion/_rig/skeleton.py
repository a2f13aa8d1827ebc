"""The public face of a skeleton."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._errors import FormatError, PatternError
from conceptors.motion._rig.channels import bare_rig, names_a_body
from conceptors.motion._rig.joints import Rig, validated
from conceptors.motion._rig.posing import Poser


@dataclass(frozen=True, repr=False)
class Skeleton:
    """The joints that a clip's channels move. Get one from a BVH or ASF file, or `from_dict`."""

    _rig: Rig

    def __repr__(self) -> str:
        return f"<Skeleton of {len(self._rig.joints)} joints, {len(self.channels)} channels>"

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of a frame's values: "Hips.Xposition" for BVH, "lfemur.rx" for AMC."""
        return self._rig.channels

    @property
    def up_axis(self) -> str:
        """The vertical axis, "x", "y" or "z", as judged from the clip."""
        return "xyz"[self._rig.up]

    @property
    def position_channels(self) -> tuple[str, ...]:
        """The names of one frame of `positions`, flattened: "Hips.x", "Hips.y", ..."""
        return tuple(f"{joint.name}.{axis}" for joint in self._rig.joints for axis in "xyz")

    def hierarchy(self) -> list[dict[str, Any]]:
        """Joints and end sites, parents first, as {name, parent, offset, channels}."""
        return [
            {
                "name": joint.name,
                "parent": joint.parent,
                "offset": list(joint.offset),
                "channels": [f"{joint.name}.{kind}" for kind in joint.channels],
            }
            for joint in self._rig.joints
        ]

    def positions(self, values: ArrayLike) -> Doubles:
        """World positions (frames, len(hierarchy), 3) for values (frames, channels)."""
        try:
            frames = np.asarray(values, dtype=np.float64)
        except ValueError:
            raise PatternError("The values must be numbers, in rows of one length.") from None
        if frames.ndim != 2 or frames.shape[1] != len(self.channels):
            raise PatternError(
                f"The values have shape {frames.shape}; this skeleton needs one row of "
                f"{len(self.channels)} a frame."
            )
        return self._poser.positions(frames)

    def to_dict(self) -> dict[str, Any]:
        """Everything about the skeleton, ready for JSON."""
        return self._rig.model_dump(mode="json", exclude_defaults=True)

    @classmethod
    def from_dict(cls, fields: object) -> Skeleton:
        """The inverse of `to_dict`. Raises FormatError for anything else."""
        rig = validated(Rig, fields, "The skeleton")
        if rig.family == "bare":
            raise FormatError("The skeleton is not valid: it has no hierarchy.")
        return cls(rig)

    @cached_property
    def _poser(self) -> Poser:
        return Poser(self._rig)


class Recording(Protocol):
    """What this package needs of a `Pattern`, which is built on it."""

    @property
    def name(self) -> str: ...
    @property
    def values(self) -> Doubles: ...
    @property
    def channels(self) -> tuple[str, ...]: ...
    @property
    def frame_rate(self) -> float | None: ...
    @property
    def skeleton(self) -> Skeleton | None: ...


def rig_in(skeleton: Skeleton) -> Rig:
    return skeleton._rig


def poser_of(skeleton: Skeleton) -> Poser:
    return skeleton._poser


def rig_of(clip: Recording) -> Rig | None:
    """What a clip's channels mean as motion, or None for a plain signal."""
    if clip.skeleton is None:
        return bare_rig(clip.channels) if names_a_body(clip.channels) else None
    if clip.skeleton.channels != clip.channels:
        raise PatternError(
            f'The channels of "{clip.name}" are not those of its skeleton. '
            "Give the skeleton's channels, in its order, or no skeleton."
        )
    return rig_in(clip.skeleton)
