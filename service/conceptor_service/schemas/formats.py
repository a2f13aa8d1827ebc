"""The formats of a whole answer: the library's files, and the service's own JSON object."""

from typing import Annotated

from pydantic import GetPydanticSchema
from pydantic_core.core_schema import literal_schema

from conceptor_service.schemas.base import Schema, examples
from conceptors.formats import OUTPUT_FORMATS


class FormatInfo(Schema):
    name: str
    """The value of `format`, and the file's ending."""
    media_type: str
    description: str
    text: bool
    joint_channels: bool
    """It holds a skeleton's own channels, and so cannot hold another `output`."""


JSON = FormatInfo(
    name="json",
    media_type="application/json",
    description="One object with the channels, the values and a state token.",
    text=True,
    joint_channels=False,
)
FORMATS = {JSON.name: JSON} | {
    name: FormatInfo.model_validate(row, from_attributes=True)
    for name, row in OUTPUT_FORMATS.items()
}

Format = Annotated[str, GetPydanticSchema(lambda *_: literal_schema(list(FORMATS)))]


class FormatList(Schema):
    model_config = examples({"items": [JSON.model_dump()]})

    items: list[FormatInfo]
