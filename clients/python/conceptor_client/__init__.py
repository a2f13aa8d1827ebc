"""Client for conceptor-service.

    with Client("http://127.0.0.1:8000") as api:
        model = api.train([api.upload("walk.bvh"), api.upload("run.bvh")])
        frames = model.generate({"walk": 0.3, "run": 0.7}, steps=600)

httpx is imported with the first `Client` and NumPy with the first array, not with this package.
"""

from conceptor_client._client import AsyncClient, AsyncModel, Client, Model
from conceptor_client._errors import (
    AccessError,
    ClientError,
    NotFoundError,
    ServiceError,
    ServiceWarning,
    StreamError,
    TrainingError,
    TransportError,
    WaitTimeoutError,
)
from conceptor_client._live import AsyncLive, Live
from conceptor_client._recognition import Cue, Recognition, Stretch
from conceptor_client._resources import Character, Pattern
from conceptor_client._selection import And, Aperture, Mix, Not, Or, Segment, Selection
from conceptor_client._stream import AsyncStream, Stream

__all__ = [
    "AccessError",
    "And",
    "Aperture",
    "AsyncClient",
    "AsyncLive",
    "AsyncModel",
    "AsyncStream",
    "Character",
    "Client",
    "ClientError",
    "Cue",
    "Live",
    "Mix",
    "Model",
    "Not",
    "NotFoundError",
    "Or",
    "Pattern",
    "Recognition",
    "Segment",
    "Selection",
    "ServiceError",
    "ServiceWarning",
    "Stream",
    "StreamError",
    "Stretch",
    "TrainingError",
    "TransportError",
    "WaitTimeoutError",
]
