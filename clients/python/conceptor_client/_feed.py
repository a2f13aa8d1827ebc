"""One run, read over as many connections as it takes.

The service marks a stream with a state token about once a second. After a break the run goes on
from the last token. Runs are deterministic, so the frames between that token and the break come
again bit for bit, and are dropped.
"""

from __future__ import annotations

import io
import json
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from conceptor_client._errors import ClientError, StreamError, TransportError, warn
from conceptor_client._retry import Backoff

if TYPE_CHECKING:
    from conceptor_client._resources import Array
    from conceptor_client._session import Answer, Session

_NPY_STREAM = "application/vnd.conceptors.npy-stream"
# The fields of a frames record that have a row for each frame, and the type of their items.
_PER_FRAME = {"values": float, "velocities": float, "accelerations": float, "contacts": bool}


class Feed(ABC):
    """Where frames come from: HTTP responses or live sockets."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.header: dict[str, Any] | None = None
        self.position = 0  # Frames handed to the caller.
        self.record: dict[str, Any] = {}  # That of the frames that were handed out last.
        self.state: str | None = None  # The token that goes on from `position`.
        self._token: str | None = None
        # How many frames came before that token, before the present connection, and in all.
        self._token_at = self._offset = self._received = 0
        self._backoff = Backoff(session.retries)
        self._closed = False

    async def start(self) -> dict[str, Any]:
        """The header. A request that the service refuses raises here."""
        if self.header is None:
            self.header = await self.session.retrying(self._connect)
            warn(self.header["warnings"])
        return self.header

    async def close(self) -> None:
        self._closed = True
        await self._hang_up()

    @abstractmethod
    async def next(self) -> Array | None:
        """The next frames, or None after the last."""

    @abstractmethod
    async def _connect(self) -> dict[str, Any]:
        """Open a connection that goes on from the last token, and return its header."""

    @abstractmethod
    async def _hang_up(self) -> None: ...

    def _unseen(self, record: dict[str, Any]) -> dict[str, Any] | None:
        """A frames record without the frames that came before, if any are left. Notes its token."""
        seen = self._received - (self._offset + record["start"])
        if seen >= len(record["values"]):
            return None
        self._received += len(record["values"]) - seen
        if "state" in record:
            self._token, self._token_at = record["state"], self._received
        return record | {name: record[name][seen:] for name in record.keys() & _PER_FRAME}

    def _hand_out(self, record: dict[str, Any]) -> Array:
        self.position += len(record["values"])
        self.record, self.state = record, record.get("state")
        return record["values"]


class HttpFeed(Feed):
    def __init__(self, session: Session, path: str, body: dict[str, Any]) -> None:
        super().__init__(session)
        self.path = path
        self.body = body
        self._answer: Answer | None = None

    async def next(self) -> Array | None:
        total = (await self.start())["steps"]
        while not self._closed:
            try:
                if self._answer is None:
                    if self._token is not None and self._token_at == total:
                        break  # Only the end record was lost.
                    await self._connect()
                if record := await self._advance():
                    self._backoff.reset()
                    return self._hand_out(record)
            except BaseException as error:
                # An interrupt, too, may have landed inside a record. Reading on reconnects.
                await self._hang_up()
                if isinstance(error, StreamError) or not isinstance(error, ClientError):
                    raise
                await self._recover(error)
        return None

    async def read(self) -> Array:
        """All remaining frames."""
        import numpy as np

        header = await self.start()
        if header["steps"] is None:
            await self.close()
            raise ValueError("This run never ends. Give `steps`, or loop over it.")
        frames = np.empty((header["steps"] - self.position, len(header["channels"])))
        filled, others = 0, []
        while (chunk := await self.next()) is not None:
            frames[filled : filled + len(chunk)] = chunk
            filled += len(chunk)
            others.append(self.record | {"values": None})
        for name in (self.record.keys() & _PER_FRAME) - {"values"} if others else ():
            self.record[name] = np.concatenate([record[name] for record in others])
        return frames[:filled]

    async def _connect(self) -> dict[str, Any]:
        body = {**self.body, "checkpoints": True}
        if self._token is not None:
            body["state"] = self._token
            # From a token, generate gives `steps` more frames; morph and sequence give the rest.
            if self.path.endswith("/generate") and "steps" in body:
                body["steps"] -= self._token_at
        headers = {"Accept": _NPY_STREAM}
        self._answer = await self.session.open("POST", self.path, body=body, headers=headers)
        self._offset = self._token_at
        try:
            if (header := await _next_record(self._answer))["type"] != "header":
                raise StreamError("The stream does not begin with a header.", "unexpected_answer")
        except BaseException:
            await self._hang_up()
            raise
        return header

    async def _advance(self) -> dict[str, Any] | None:
        """Take in one record, and return it if it has new frames."""
        assert self._answer is not None
        record = await _next_record(self._answer)
        if record["type"] == "frames":
            return self._unseen(record)
        if record["type"] == "end":
            self._token, self._token_at = record["state"], self._offset + record["steps"]
            if self._token_at == self.position:
                self.state = self._token
            if record["reason"] != "complete":
                raise TransportError("The service shut down.", "broken")
            with suppress(TransportError):  # Reading to the end lets the connection be used again.
                await self._answer.read_all()
            self._closed = True
        return None

    async def _recover(self, error: ClientError) -> None:
        try:
            await self.session.recover(error, self._backoff)
        except ClientError:
            self._backoff.reset()
            detail = f"The stream stopped after {self.position} frames and could not be resumed."
            raise StreamError(f"{detail} {error.detail}", "incomplete") from error

    async def _hang_up(self) -> None:
        answer, self._answer = self._answer, None
        if answer is not None:
            await answer.close()


async def _next_record(answer: Answer) -> dict[str, Any]:
    """The next record of an NPY stream. An error record raises."""
    import numpy as np

    try:
        record = parse_record(await answer.line())
        if "bytes" in record:
            block = io.BytesIO(await answer.take(record["bytes"]))
            record["values"] = np.load(block, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise StreamError(f"The stream is unreadable: {error}", "unexpected_answer") from error
    if record["type"] == "error":
        raise StreamError(record["detail"], record["code"])
    return record


def parse_record(text: str | bytes) -> dict[str, Any]:
    import numpy as np

    record = json.loads(text)
    if not isinstance(record, dict) or "type" not in record:
        raise ValueError("a record has no type.")
    for name in record.keys() & _PER_FRAME:
        record[name] = np.array(record[name], dtype=_PER_FRAME[name])
    return record
