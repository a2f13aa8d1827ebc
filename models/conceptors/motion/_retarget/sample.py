"""A rig together with some frames of it, seen with y up, and the trees and poses that it gives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._rotations import TO_Y_UP
from conceptors.motion._rig.channels import rest_frame, sampled
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import in_parents, world_pose

UP = np.array([0.0, 1.0, 0.0])
# Enough frames to find a floor and a usual posture, however many clips there are.
_SAMPLES, _LEAST_PER_CLIP, _MOST_CLIPS = 600, 30, 40


class RigSample:
    """Some frames of `clips`, if any. Positions are (joints, frames, 3) and rotations (…, 3, 3)."""

    def __init__(self, rig: Rig, clips: Sequence[Doubles]) -> None:
        self.rig, self.parents = rig, rig.parents
        clips = [clip for clip in clips if len(clip)]
        clips = clips[:: -(-len(clips) // _MOST_CLIPS) or 1]
        clips = [sampled(clip, max(_SAMPLES // len(clips), _LEAST_PER_CLIP)) for clip in clips]
        # For each of the sampled frames, the clip that it is from.
        self._clip_of = np.repeat(np.arange(len(clips)), [len(clip) for clip in clips])
        self.frames = np.concatenate(clips or [rest_frame(rig)])
        upright, (positions, rotations) = TO_Y_UP[rig.up], world_pose(rig, self.frames)
        self.positions, self.rotations = positions @ upright.T, upright @ rotations

    def by_clip(self, chosen: Mask) -> list[Indices]:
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
