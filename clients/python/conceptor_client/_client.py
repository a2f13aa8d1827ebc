"""The blocking and the asynchronous classes, which share every operation."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

from conceptor_client import _catalog, _lifecycle, _live, _playback, _recognition
from conceptor_client._blocking import blocking, finish, returning
from conceptor_client._lifecycle import M
from conceptor_client._resources import ModelInfo
from conceptor_client._stream import AsyncStream, Stream

if TYPE_CHECKING:
    import httpx


class Model(ModelInfo):
    """A model on the service. Its fields are as they were when it was fetched."""

    generate = blocking(_playback.generate)
    morph = blocking(_playback.morph)
    sequence = blocking(_playback.sequence)
    bake = blocking(_playback.bake)
    stream = returning(Stream, _playback.stream)
    stream_morph = returning(Stream, _playback.stream_morph)
    stream_sequence = returning(Stream, _playback.stream_sequence)
    live = returning(_live.Live, _live.live)
    recognize = blocking(_recognition.recognize)
    refresh = blocking(_lifecycle.refresh)
    wait = blocking(_lifecycle.wait)
    cancel = blocking(_lifecycle.cancel)
    save = blocking(_lifecycle.save)
    conceptor = blocking(_lifecycle.conceptor)
    target = blocking(_lifecycle.target)
    skeleton = blocking(_lifecycle.skeleton)
    joint_map = blocking(_lifecycle.joint_map)


class AsyncModel(ModelInfo):
    """`Model` for asyncio. The streams and `live` are entered or iterated, the rest awaited."""

    generate = _playback.generate
    morph = _playback.morph
    sequence = _playback.sequence
    bake = _playback.bake
    stream = returning(AsyncStream, _playback.stream)
    stream_morph = returning(AsyncStream, _playback.stream_morph)
    stream_sequence = returning(AsyncStream, _playback.stream_sequence)
    live = returning(_live.AsyncLive, _live.live)
    recognize = _recognition.recognize
    refresh = _lifecycle.refresh
    wait = _lifecycle.wait
    cancel = _lifecycle.cancel
    save = _lifecycle.save
    conceptor = _lifecycle.conceptor
    target = _lifecycle.target
    skeleton = _lifecycle.skeleton
    joint_map = _lifecycle.joint_map


class _Connected(_catalog.Api[M]):
    _blocks: ClassVar[bool]

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float | None = 60.0,
        retries: int = 6,
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        """`url` and `api_key` default to CONCEPTORS_URL and CONCEPTORS_API_KEY, the URL then to
        http://127.0.0.1:8000. `timeout` is the longest silence in seconds, not the length of a
        stream or a training. `retries` is how many failures in a row are forgiven; six span about
        18 s. `transport` replaces httpx's own, for HTTP but not for `live`.
        """
        from conceptor_client._session import Session

        self._session = Session(url, api_key, timeout, retries, transport, blocks=self._blocks)


class Client(_Connected[Model]):
    """A conceptor service. Threads may share one."""

    _blocks = True
    _model_type = Model

    upload = blocking(_catalog.upload)
    create_pattern = blocking(_catalog.create_pattern)
    patterns = blocking(_catalog.patterns)
    pattern = blocking(_catalog.pattern)
    values = blocking(_catalog.values)
    animations = blocking(_catalog.animations)
    upload_character = blocking(_catalog.upload_character)
    characters = blocking(_catalog.characters)
    character = blocking(_catalog.character)
    train = blocking(_catalog.train)
    import_model = blocking(_catalog.import_model)
    models = blocking(_catalog.models)
    model = blocking(_catalog.model)
    delete = blocking(_catalog.delete)
    is_ready = blocking(_catalog.is_ready)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        finish(self._session.close())


class AsyncClient(_Connected[AsyncModel]):
    """`Client` for asyncio: the same methods, awaited."""

    _blocks = False
    _model_type = AsyncModel

    upload = _catalog.upload
    create_pattern = _catalog.create_pattern
    patterns = _catalog.patterns
    pattern = _catalog.pattern
    values = _catalog.values
    animations = _catalog.animations
    upload_character = _catalog.upload_character
    characters = _catalog.characters
    character = _catalog.character
    train = _catalog.train
    import_model = _catalog.import_model
    models = _catalog.models
    model = _catalog.model
    delete = _catalog.delete
    is_ready = _catalog.is_ready

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections."""
        await self._session.close()
