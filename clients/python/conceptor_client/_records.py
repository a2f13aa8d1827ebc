"""Lines and records out of a response body that arrives in arbitrary pieces."""

from __future__ import annotations

import io
import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from conceptor_client._errors import StreamError, TransportError

if TYPE_CHECKING:
    from conceptor_client._session import Answer

NPY_STREAM = "application/vnd.conceptors.npy-stream"
# The fields of a frames record that have a row for each frame, and the type of their items.
PER_FRAME = {"values": float, "velocities": float, "accelerations": float, "contacts": bool}


class Records:
    """Reads a body that says itself when it is over, so that running dry is an error."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self._buffer = bytearray()

    async def line(self) -> bytes:
        searched = 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            searched = len(self._buffer)
            await self._fill()
        return await self._take(end + 1)

    async def record(self) -> dict[str, Any]:
        """The next record of a trajectory; the `values` of a frames record are an array."""
        import numpy as np

        line = await self.line()
        try:
            record = parse_record(line)
            if "bytes" in record:
                block = io.BytesIO(await self._take(record["bytes"]))
                record["values"] = np.load(block, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise StreamError(f"The stream is unreadable: {error}", "unexpected_answer") from error
        return record

    async def finish(self) -> None:
        """Read to the end of the body, which lets the connection be used again."""
        with suppress(TransportError):
            await self._answer.read_all()

    async def close(self) -> None:
        await self._answer.close()

    async def _take(self, count: int) -> bytes:
        while len(self._buffer) < count:
            await self._fill()
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    async def _fill(self) -> None:
        chunk = await self._answer.read()
        if not chunk:
            raise TransportError("The answer stopped before its last record.", "broken")
        self._buffer += chunk


def parse_record(text: str | bytes) -> dict[str, Any]:
    import numpy as np

    record = json.loads(text)
    if not isinstance(record, dict) or "type" not in record:
        raise ValueError("a record has no type.")
    for name in record.keys() & PER_FRAME:
        record[name] = np.array(record[name], dtype=PER_FRAME[name])
    return record


def without_first(count: int, record: dict[str, Any]) -> dict[str, Any]:
    """A frames record without so many frames at its start."""
    return record | {name: record[name][count:] for name in record.keys() & PER_FRAME}
