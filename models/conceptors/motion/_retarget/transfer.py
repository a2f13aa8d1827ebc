"""What the two ways of putting one rig's motion on another have in common."""

from collections.abc import Collection, Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import CONVERSION_TOLERANCE
from conceptors.motion._rig import posing
from conceptors.motion._rig.joints import Rig

# A long clip is transferred in blocks of so many frames, to bound the memory that its poses take.
_BLOCK = 256


class Transfer:
    """Makes poses of `rig` from those of a source, chunk after chunk.

    It sets the rotations of the `turning` joints and the places of the `moving` ones, and all else
    stays as in the frame `still`. `matches` has, for each joint of the source, the one that follows
    it. `state` has so many numbers for the `feet`, and then the angles of the frame before.
    The `carried` joints turn too, but each of their frames is spelled by itself, without state.
    """

    matches: dict[int, int]
    is_copy = False  # whether the source's own values will do

    def __init__(
        self,
        source: Rig,
        rig: Rig,
        still: Doubles,
        turning: Sequence[int],
        moving: Collection[int],
        feet: int = 0,
        carried: Collection[int] = (),
    ) -> None:
        self.rig, self.source, self._still = rig, posing.Poser(source), still
        poser = posing.Poser(rig)
        self._still_pose = poser.read(still)
        self._joints = posing.spelling_only(poser.joints, [*turning, *carried], moving)
        self._joints["follows"][list(set(carried) - set(turning))] = False
        self._columns = poser.joints["turns"][list(turning)].ravel()
        self.state = np.zeros(feet + len(self._columns))
        self._angles = self.state[feet:]

    def pose(self, source: Doubles) -> Doubles:
        """The next frames' pose, from that of the source."""
        pose = np.repeat(self._still_pose, len(source), axis=0)
        self._follow(self.source.in_world(source), pose)
        return pose

    def spelled(self, pose: Doubles) -> Doubles:
        values, last = np.repeat(self._still, len(pose), axis=0), np.zeros(self._still.shape[1])
        last[self._columns] = self._angles
        posing.spell(self._joints, pose, CONVERSION_TOLERANCE, last, values)
        self._angles[:] = last[self._columns]
        return values

    def apply(self, values: Doubles) -> Doubles:
        """The next frames in the channels of `rig`, from those in the source's."""
        if self.is_copy:
            return values
        blocks = np.split(values, range(_BLOCK, len(values), _BLOCK))
        return np.vstack([self.spelled(self.pose(self.source.read(block))) for block in blocks])

    def _follow(self, world: Doubles, pose: Doubles) -> None:
        """Fill in `pose` from the source's joints in the `world`."""
        raise NotImplementedError
