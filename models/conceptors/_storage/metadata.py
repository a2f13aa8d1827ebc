"""The JSON that a file keeps beside its arrays."""

from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from conceptors._errors import FormatError
from conceptors._storage.hdf5 import Reader


class Metadata(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        try:
            return cls.model_validate_json(reader.text("metadata"))
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "the top"
            raise FormatError(
                f"The file's metadata is wrong at {place}: {problem['msg']}."
            ) from None
