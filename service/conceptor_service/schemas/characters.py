"""Characters on the wire."""

import json
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from conceptor_service.schemas.base import Input, Name, Page, Schema, Upload, examples

_KNIGHT = {
    "id": "7c1e90b24d6fa3580e2b9d41",
    "name": "knight",
    "joints": ["pelvis", "thigh_l"],
    "joint_map": {"hips": "pelvis", "left_upper_leg": "thigh_l"},
    "bytes": 482_113,
    "warnings": [],
    "created_at": "2026-01-15T09:32:00Z",
}


def _from_text(value: Any) -> Any:
    """A form or a query has only text, so there the object comes as JSON."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        raise ValueError('Give a JSON object, such as {"hips": "pelvis"}') from None


JointMap = Annotated[dict[Name, Name | None], BeforeValidator(_from_text)]


class CharacterUpload(Input):
    file: Upload
    """A rigged GLB, glTF, FBX or BVH file, or a zip of one and the files that it refers to."""
    name: Name | None = None
    """By default, the file's name less its end."""
    joint_map: JointMap | None = None
    """JSON that corrects the matching. A key is a role, such as `hips`, or a joint of the motion.
    Its value is a joint of the character, or null to drive none."""


class CharacterInfo(Schema):
    model_config = examples(_KNIGHT)

    id: str
    name: str
    joints: list[str]
    joint_map: dict[str, str]
    """The joint that has each role of a humanoid. It is empty for any other body."""
    bytes: int
    """The size of the file."""
    warnings: list[str]
    created_at: datetime


class CharacterPage(Page[CharacterInfo]):
    model_config = examples({"items": [_KNIGHT], "next": None})


class Casting(Input):
    character: str | None = None
    """The id of a character to put the motion on."""
    joint_map: JointMap | None = None
    """Corrects the matching for this request, as `joint_map` does at the character's upload."""

    @model_validator(mode="after")
    def _has_a_character(self) -> Self:
        if self.joint_map and self.character is None:
            raise ValueError('"joint_map" belongs to a "character"; give that too')
        return self

    def arguments(self) -> dict[str, Any]:
        """The joint map reaches the library inside the character."""
        return {name: value for name, value in super().arguments().items() if name != "joint_map"}


class Bake(Casting):
    model_config = examples({"character": _KNIGHT["id"], "patterns": ["walk", "run"]})

    patterns: Annotated[list[str], Field(min_length=1, fail_fast=True)] | None = None
    """By default, every gait, idle and action. A take's name stands for its parts."""
    in_place: bool = False
    """Leave travel and turning out of the root bone."""
    unit: float | None = Field(default=None, ge=1e-9, le=1e9)
    """The length in metres of one unit of the character, or of the skeleton without one. By
    default it is read from the character's file, or judged by the size of the body."""


class MatchesQuery(Casting):
    character: str = Field(description="The id of a character.")


class Matches(Schema):
    model_config = examples({"joint_map": {"Hips": "pelvis", "LeftUpLeg": "thigh_l"}})

    joint_map: dict[str, str]
    """For each joint of the model that drives one, the character's joint."""
