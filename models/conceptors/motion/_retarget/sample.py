"""A rig together with some frames of it, seen with y up, and the trees and poses that it gives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._rotations import TO_Y_UP, turned
from conceptors.motion._rig.channels import rest_frame, sampled
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import Poser, in_parents

UP = np.array([0.0, 1.0, 0.0])
# Enough frames to find a floor and a usual posture, however many clips there are.
_SAMPLES, _LEAST_PER_CLIP, _MOST_CLIPS = 600, 30, 40


class RigSample:
    """Some frames of `clips`, if any. Positions are (joints, frames, 3) and rotations (…, 3, 3)."""

    def __init__(self, rig: Rig, clips: Sequence[Doubles]) -> None:
        self.rig, self._poser = rig, Poser(rig)
        self.parents = rig.parents
        clips = [clip for clip in clips if len(clip)]
        clips = clips[:: -(-len(clips) // _MOST_CLIPS) or 1]
        clips = [sampled(clip, max(_SAMPLES // len(clips), _LEAST_PER_CLIP)) for clip in clips]
        # For each of the sampled frames, the clip that it is from.
        self._clip_of = np.repeat(np.arange(len(clips)), [len(clip) for clip in clips])
        self.frames = np.concatenate(clips or [rest_frame(rig)])
        self.positions, self.rotations = self.pose(self.frames)

    def pose(self, values: Doubles) -> tuple[Doubles, Doubles]:
        positions, rotations = self._poser.pose(values)
        if self.rig.up == 1:
            return positions, rotations
        return turned(TO_Y_UP[self.rig.up], positions), TO_Y_UP[self.rig.up] @ rotations

    def by_clip(self, chosen: NDArray[np.bool_]) -> list[Indices]:
        """The numbers of the chosen frames, for each clip that has any."""
        frames = np.flatnonzero(chosen[: len(self._clip_of)])
        return [frames[self._clip_of[frames] == clip] for clip in np.unique(self._clip_of[frames])]

    @cached_property
    def local(self) -> tuple[Doubles, Doubles]:
        """The sampled frames, with each joint in its parent's frame and each root in the world."""
        return in_parents(self.rig, self.positions, self.rotations)

    @cached_property
    def offsets(self) -> Doubles:
        """Each joint's usual place (joints, 3), which position channels may override."""
        return np.median(self.local[0], axis=1)

    def assembled(self, turns: Doubles) -> tuple[Doubles, Doubles]:
        """World positions (joints, 3) and rotations for one local rotation of each joint."""
        positions, rotations = self.offsets.copy(), turns.copy()
        for index, parent in enumerate(self.parents):
            if parent is not None:
                positions[index] = positions[parent] + rotations[parent] @ positions[index]
                rotations[index] = rotations[parent] @ rotations[index]
        return positions, rotations

    def rest_turns(self) -> Doubles:
        """The local rotations of the zero pose."""
        return np.array([TO_Y_UP[self.rig.up if p is None else 1] for p in self.parents])
