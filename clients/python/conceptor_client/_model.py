"""The two faces of a model, over the same operations."""

from conceptor_client import _lifecycle, _live, _playback
from conceptor_client._blocking import blocking, returning
from conceptor_client._resources import ModelInfo
from conceptor_client._stream import AsyncStream, Stream


class Model(ModelInfo):
    """A model on the service. Its fields are as they were when it was fetched."""

    generate = blocking(_playback.generate)
    morph = blocking(_playback.morph)
    sequence = blocking(_playback.sequence)
    stream = returning(Stream, _playback.stream)
    stream_morph = returning(Stream, _playback.stream_morph)
    stream_sequence = returning(Stream, _playback.stream_sequence)
    live = returning(_live.Live, _live.live)
    refresh = blocking(_lifecycle.refresh)
    wait = blocking(_lifecycle.wait)
    cancel = blocking(_lifecycle.cancel)
    save = blocking(_lifecycle.save)
    conceptor = blocking(_lifecycle.conceptor)
    skeleton = blocking(_lifecycle.skeleton)


class AsyncModel(ModelInfo):
    """`Model` for asyncio. The streams and `live` are entered or iterated, the rest awaited."""

    generate = _playback.generate
    morph = _playback.morph
    sequence = _playback.sequence
    stream = returning(AsyncStream, _playback.stream)
    stream_morph = returning(AsyncStream, _playback.stream_morph)
    stream_sequence = returning(AsyncStream, _playback.stream_sequence)
    live = returning(_live.AsyncLive, _live.live)
    refresh = _lifecycle.refresh
    wait = _lifecycle.wait
    cancel = _lifecycle.cancel
    save = _lifecycle.save
    conceptor = _lifecycle.conceptor
    skeleton = _lifecycle.skeleton
