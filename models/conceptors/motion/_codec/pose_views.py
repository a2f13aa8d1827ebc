"""The last stages of a skeleton's playback, which give what the caller asked to see of it."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import lean
from conceptors._errors import PatternError, PlaybackError
from conceptors._memory.stage import Chunk, Stage
from conceptors._rotations import UNTURNED, quaternion, signed_like
from conceptors.motion._retarget.character import Character, transfer_onto
from conceptors.motion._rig.joints import LARGEST_LENGTH, Rig
from conceptors.motion._rig.skeleton import Skeleton, poser_of, rig_in


class ContactsView(Stage):
    """Tells which feet are down. While a run holds its last frame, they stay so."""

    name = "contacts"

    def __init__(self, feet: int) -> None:
        self.state = np.zeros(feet)

    def apply(self, chunk: Chunk) -> None:
        if chunk.encoded.size:
            signals = chunk.encoded[:, -len(self.state) :]
        else:
            signals = np.tile(self.state, (len(chunk.values), 1))
        self.state[:], chunk.contacts = signals[-1], signals > 0


class CharacterStage(Stage):
    """Puts the frames on a character, as its channels if it `spells` and otherwise as a pose.

    `samples` are frames of the model, the same for every run, which show how its rig stands.
    """

    name, largest = "character", LARGEST_LENGTH

    def __init__(
        self,
        character: Character,
        rig: Rig,
        samples: Sequence[Doubles],
        rate: float,
        spells: bool = True,
    ) -> None:
        if not isinstance(character, Character):
            raise PlaybackError("`character` takes a Character, as `read_character` gives it.")
        try:
            self._transfer = transfer = transfer_onto(character, rig, samples, rate)
        except PatternError as error:
            raise PlaybackError(str(error)) from None
        self.skeleton, self.state, self._spells = Skeleton(transfer.rig), transfer.state, spells
        self.is_copy, self.warnings = transfer.is_copy, tuple[str, ...]()
        if transfer.may_slide:
            self.warnings = (
                f'"{character.name}" has the model\'s joints but other proportions, and is no '
                "humanoid. It takes the angles as they are, so its feet may slide.",
            )

    def apply(self, chunk: Chunk) -> None:
        transfer = self._transfer
        if not transfer.is_copy:
            source = transfer.source.read(chunk.values) if chunk.pose is None else chunk.pose
            chunk.pose = transfer.pose(source)
            if self._spells:
                chunk.values, chunk.pose = transfer.spelled(chunk.pose), None


class PositionsView(Stage):
    """Gives x, y and z of each joint in the world."""

    name = "positions"

    def __init__(self, skeleton: Skeleton) -> None:
        self._poser, self.channels = poser_of(skeleton), skeleton.position_channels

    def apply(self, chunk: Chunk) -> None:
        pose = self._poser.read(chunk.values) if chunk.pose is None else chunk.pose
        chunk.values = self._poser.in_world(pose)[..., :3].reshape(len(pose), -1)


class PoseView(Stage):
    """Gives the root's place, each joint's quaternion, and the place of any other that moves."""

    name = "pose"

    def __init__(self, skeleton: Skeleton) -> None:
        self._poser, rig = poser_of(skeleton), rig_in(skeleton)
        turning = list(rig.indices.values())
        moving = [row for row in turning[1:] if rig.translations[row].axes]
        parts = [(0, k) for k in range(3)] + [(row, k) for row in turning for k in range(3, 7)]
        parts += [(row, k) for row in moving for k in range(3)]
        names = "x", "y", "z", "qx", "qy", "qz", "qw"
        self.channels = tuple(f"{rig.joints[row].name}.{names[k]}" for row, k in parts)
        self._columns = np.array([7 * row + k for row, k in parts])
        self.state = np.tile(UNTURNED, len(turning))  # the quaternions of the frame before

    def apply(self, chunk: Chunk) -> None:
        pose = self._poser.read(chunk.values) if chunk.pose is None else chunk.pose
        chunk.values = self._poser.in_parents(pose).reshape(len(pose), -1).take(self._columns, 1)
        _keep_signs(chunk.values, self.state)


@lean
def _keep_signs(values: Doubles, last: Doubles) -> None:
    """Give the quaternions after the root's place the signs of `last`, which is kept up to date."""
    for frame in values:
        for at in range(0, len(last), 4):
            turn = signed_like(quaternion(frame[3 + at :]), quaternion(last[at:]))
            for k in range(4):
                frame[3 + at + k] = last[at + k] = turn[k]
