"""One trajectory, read over as many connections as it takes.

The service marks the stream with a state token about once a second. After a break the request is
sent again from the last token. Runs are deterministic, so the frames between that token and the
break come again bit for bit, and are dropped.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from conceptor_client._errors import ClientError, StreamError, TransportError, warn
from conceptor_client._records import NPY_STREAM, PER_FRAME, Records, without_first
from conceptor_client._retry import Backoff

if TYPE_CHECKING:
    from conceptor_client._resources import Array
    from conceptor_client._session import Session


class ResumableFeed:
    def __init__(self, session: Session, path: str, body: dict[str, Any]) -> None:
        self.session = session
        self.path = path
        self.body = body
        self.header: dict[str, Any] | None = None
        self.position = 0  # Frames handed to the caller.
        self.record: dict[str, Any] = {}
        self._token: str | None = None
        self._token_position = 0
        self._received = 0  # Where the current connection stands in the whole trajectory.
        self._records: Records | None = None
        self._backoff = Backoff(session.retries)
        self._over = False

    @property
    def state(self) -> str | None:
        return self._token if self._token_position == self.position else None

    async def start(self) -> dict[str, Any]:
        """The header. A request that the service refuses raises here."""
        if self.header is None:
            self.header = await self.session.retrying(self._connect)
            warn(self.header["warnings"])
        return self.header

    async def next(self) -> Array | None:
        """The next frames, or None after the last."""
        total = (await self.start())["steps"]
        while not self._over:
            try:
                if self._records is None:
                    if self._token is not None and self._token_position == total:
                        break  # Only the end record was lost.
                    await self._connect()
                frames = await self._advance()
            except ClientError as error:
                await self._hang_up()
                await self._recover(error)
            except BaseException:
                # An interrupt may have landed inside a record. Reading on reconnects.
                await self._hang_up()
                raise
            else:
                if frames is not None:
                    return frames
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
        for name in (self.record.keys() & PER_FRAME) - {"values"} if others else ():
            self.record[name] = np.concatenate([record[name] for record in others])
        return frames[:filled]

    async def close(self) -> None:
        self._over = True
        await self._hang_up()

    async def _connect(self) -> dict[str, Any]:
        body = {**self.body, "checkpoints": True}
        if self._token is not None:
            body["state"] = self._token
            # From a token, generate gives `steps` more frames; morph and sequence give the rest.
            if self.path.endswith("/generate") and "steps" in body:
                body["steps"] -= self._token_position
        headers = {"Accept": NPY_STREAM}
        records = Records(await self.session.open("POST", self.path, body=body, headers=headers))
        try:
            header = await records.record()
            if header["type"] != "header":
                raise _failure(header)
        except BaseException:
            await records.close()
            raise
        self._records, self._received = records, self._token_position
        return header

    async def _advance(self) -> Array | None:
        """Take in one record, and return those of its frames that are new."""
        assert self._records is not None
        record = await self._records.record()
        if record["type"] == "error":
            raise _failure(record)
        frames = None
        if record["type"] == "frames":
            repeated = self.position - self._received
            self._received += len(record["values"])
            if self._received > self.position:
                self.record, self.position = without_first(repeated, record), self._received
                frames = self.record["values"]
                self._backoff.reset()
        if record.get("state"):
            self._token, self._token_position = record["state"], self._received
        if record["type"] == "end":
            if record["reason"] != "complete":
                raise TransportError("The service shut down.", "broken")
            await self._records.finish()
            self._over = True
        return frames

    async def _recover(self, error: ClientError) -> None:
        try:
            await self.session.recover(error, self._backoff)
        except StreamError:
            raise
        except ClientError:
            self._backoff.reset()
            detail = f"The stream stopped after {self.position} frames and could not be resumed."
            raise StreamError(f"{detail} {error.detail}", "incomplete") from error

    async def _hang_up(self) -> None:
        records, self._records = self._records, None
        if records is not None:
            await records.close()


def _failure(record: dict[str, Any]) -> StreamError:
    if record["type"] == "error":
        return StreamError(record["detail"], record["code"])
    return StreamError("The stream does not begin with a header.", "unexpected_answer")
