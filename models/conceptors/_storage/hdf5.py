"""Writing HDF5 files with checksums, and reading ones that may be damaged or hostile."""

import io
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from conceptors._errors import ConceptorError, FormatError, LimitError, NewerFormatError
from conceptors._memory.role import Value

FORMAT_VERSION = 3
_MAX_LINKS = 500_000
_CHUNK_BYTES = 2**20
_FILTERS = {h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}

FilePath = str | os.PathLike[str]


class Hdf5Writer:
    def __init__(self, file: h5py.File, *, compress: bool) -> None:
        self._file = file
        # Shuffling puts like bytes of all numbers together, so the zeros of rounded ones vanish.
        self._filters = (
            {"compression": "gzip", "compression_opts": 6, "shuffle": True} if compress else {}
        )

    def array(self, name: str, values: NDArray[Any]) -> None:
        if values.size == 0:
            self._file.create_dataset(name, values.shape, values.dtype)
            return
        # Chunks of one size, since the last one takes its full space however little it holds.
        rows = math.ceil(len(values) / math.ceil(values.nbytes / _CHUNK_BYTES))
        chunks = (rows, *values.shape[1:])
        self._file.create_dataset(
            name, data=values, chunks=chunks, fletcher32=True, **self._filters
        )

    def rows(self, name: str, count: int, rows: Iterator[NDArray[np.float32]], width: int) -> None:
        """Rows that are mostly zeros, and too many to be held all at once."""
        together = min(count, math.ceil(_CHUNK_BYTES / 8 / width))
        dataset = self._file.create_dataset(
            name, (count, width), "f4", chunks=(together, width), fletcher32=True, **self._filters
        )
        for first in range(0, count, together):
            dataset[first : first + together] = list(islice(rows, together))

    def text(self, name: str, text: str) -> None:
        """As UTF-8 bytes, since checksums do not cover attributes or variable-length strings."""
        self.array(name, np.frombuffer(text.encode(), np.uint8))


@contextmanager
def writing(path: FilePath, kind: str) -> Iterator[Hdf5Writer]:
    """The file is built in memory: libhdf5 does not recover well from a full disk."""
    image = io.BytesIO()
    # Version 1.10 layouts checksum the file's own structure too.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(f"conceptors-{kind}")
        file.attrs["format_version"] = FORMAT_VERSION
        yield Hdf5Writer(file, compress=kind == "model")
    Path(path).write_bytes(image.getbuffer())


class Hdf5Reader:
    """Checks each dataset's type, shape and size before it reads any of it."""

    def __init__(self, file: h5py.File, max_bytes: int) -> None:
        self._file, self._max_bytes, self._left = file, max_bytes, max_bytes

    def array(self, name: str, dtype: str, *shape: int | None, nan: bool = False) -> NDArray[Any]:
        """`None` in the shape is any length. All numbers are finite, or with `nan` also NaN."""
        dataset = self._dataset(name, dtype, shape)
        return self._checked(name, dataset[()].astype(dtype, copy=False), nan)

    def rows(self, name: str, count: int, width: int) -> Iterator[NDArray[np.float32]]:
        dataset = self._dataset(name, "f4", (count, width))
        for index in range(count):
            yield self._checked(name, dataset[index].astype("f4", copy=False), nan=False)

    def text(self, name: str) -> bytes:
        return self.array(name, "u1", None).tobytes()

    def reserve(self, what: str, size: int) -> None:
        """Count bytes that loading will take against the limit."""
        self._left -= size
        if self._left < 0:
            raise LimitError(
                f"With {what}, the file would take more than the limit of {self._max_bytes:,} "
                "bytes to load."
            )

    def _dataset(self, name: str, dtype: str, shape: tuple[int | None, ...]) -> h5py.Dataset:
        dataset = self._file.get(name)
        if not isinstance(dataset, h5py.Dataset):
            raise FormatError(f'The file has no dataset "{name}".')
        properties = dataset.id.get_create_plist()
        if dataset.is_virtual or properties.get_external_count():
            raise FormatError(f'"{name}" takes its numbers from other files, which is not allowed.')
        if any(
            properties.get_filter(i)[0] not in _FILTERS for i in range(properties.get_nfilters())
        ):
            raise FormatError(f'"{name}" needs a filter other than gzip, shuffle and fletcher32.')
        found = dataset.shape or ()
        if dataset.dtype.newbyteorder("=") != np.dtype(dtype):
            raise FormatError(f'"{name}" holds {dataset.dtype}, not {np.dtype(dtype)}.')
        # An empty dataset may still claim a huge length, by which something else is sized.
        numbers = max(math.prod(found), math.prod(dataset.chunks or ()), *found)
        self.reserve(f'"{name}" of shape {found}', numbers * dataset.dtype.itemsize)
        if len(found) != len(shape) or any(
            s not in (None, f) for s, f in zip(shape, found, strict=True)
        ):
            wanted = ", ".join("any" if length is None else str(length) for length in shape)
            raise FormatError(f'"{name}" has shape {found}, where the rest calls for ({wanted}).')
        return dataset

    @staticmethod
    def _checked(name: str, values: NDArray[Any], nan: bool) -> NDArray[Any]:
        if not (np.isfinite(values) | (nan and np.isnan(values))).all():
            raise FormatError(f'"{name}" holds numbers that are not finite.')
        return values


class Metadata(Value):
    """The JSON that a file keeps beside its arrays."""

    @classmethod
    def read(cls, reader: Hdf5Reader) -> Self:
        try:
            return cls.model_validate_json(reader.text("metadata"))
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "the top"
            raise FormatError(
                f"The file's metadata is wrong at {place}: {problem['msg']}."
            ) from None


@contextmanager
def reading(path: FilePath, kind: str, max_bytes: int) -> Iterator[Hdf5Reader]:
    """Raises FormatError for whatever is wrong inside the file, and OSError if it cannot open."""
    with Path(path).open("rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                _check_header(file, kind)
                _check_links(file)
                yield Hdf5Reader(file, max_bytes)
        except ConceptorError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise FormatError(f"This is not a whole HDF5 {kind} file: {cause}") from error


def _check_header(file: h5py.File, kind: str) -> None:
    def scalar(name: str) -> Any:
        return (
            file.attrs[name] if name in file.attrs and file.attrs.get_id(name).shape == () else None
        )

    version, label = scalar("format_version"), scalar("format")
    if isinstance(version, np.integer) and version > FORMAT_VERSION:
        raise NewerFormatError(
            f"The file has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade conceptor-service to open it."
        )
    label = label.decode(errors="replace") if isinstance(label, bytes) else label
    known = isinstance(version, np.integer) and version >= 1
    if not (known and isinstance(label, str) and label == f"conceptors-{kind}"):
        raise FormatError(
            f"This HDF5 file is no {kind} file: it lacks the attributes format_version and "
            f'format = "conceptors-{kind}".'
        )


def _check_links(file: h5py.File) -> None:
    """Soft and external links can lead to other files on this machine."""
    seen = 0

    def offending(name: bytes, info: Any) -> bytes | None:
        nonlocal seen
        seen += 1
        return name if info.type != h5py.h5l.TYPE_HARD or seen > _MAX_LINKS else None

    if name := file.id.links.visit(offending, info=True):
        if seen > _MAX_LINKS:
            raise LimitError(f"The file has more than {_MAX_LINKS:,} entries.")
        raise FormatError(
            f'"{name.decode(errors="replace")}" links to elsewhere. Only hard links are allowed.'
        )
