"""The stage of playback that puts the frames on a character."""

from collections.abc import Sequence

from conceptors._arrays import Doubles
from conceptors._errors import PatternError, PlaybackError
from conceptors._memory.stage import Chunk, Stage
from conceptors.motion._retarget.character import Character, transfer_onto
from conceptors.motion._retarget.same import SameTransfer, is_same_build
from conceptors.motion._rig.joints import LARGEST_LENGTH, Rig
from conceptors.motion._rig.skeleton import Skeleton


class CharacterStage(Stage):
    """`samples` are frames of the model, the same for every run, which show how its rig stands."""

    name, largest = "character", LARGEST_LENGTH

    def __init__(
        self, character: Character, rig: Rig, samples: Sequence[Doubles], frame_rate: float
    ) -> None:
        try:
            self._transfer = transfer_onto(character, rig, samples, frame_rate)
        except PatternError as error:
            raise PlaybackError(str(error)) from None
        self.skeleton = Skeleton(self._transfer.rig)
        self.warnings: tuple[str, ...] = ()
        if isinstance(self._transfer, SameTransfer) and not is_same_build(rig, self._transfer.rig):
            self.warnings = (
                f'"{character.name}" has the model\'s joints but other proportions, and is no '
                "humanoid. It takes the angles as they are, so its feet may slide.",
            )
        self.state = self._transfer.state

    def apply(self, chunk: Chunk) -> None:
        self._transfer.state = self.state
        chunk.values = self._transfer.apply(chunk.values)
        self.state[:] = self._transfer.state
