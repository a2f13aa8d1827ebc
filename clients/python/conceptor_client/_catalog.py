"""Creating, listing, fetching and deleting patterns, characters and models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Generic, Literal

from conceptor_client import _lifecycle
from conceptor_client._errors import NotFoundError, ServiceError, TransportError, warn
from conceptor_client._files import Location, Upload, form_part, limits_in
from conceptor_client._lifecycle import M, Progress
from conceptor_client._resources import (
    Array,
    Axis,
    ChannelTypes,
    Character,
    JointMap,
    ModelInfo,
    Pattern,
    T,
    from_json,
    id_of,
    route,
)
from conceptor_client._selection import as_text, given, listed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from conceptor_client._session import Session

_PAGE = 500


class Api(Generic[M]):
    """What the operations need of a client."""

    _session: Session
    _model_type: type[M]


async def upload(
    api: Api[Any],
    file: Upload,
    *,
    name: str | None = None,
    skeleton: Upload | None = None,
    start: int | None = None,
    stop: int | None = None,
    channels: Sequence[str] | None = None,
    take: int | None = None,
    variable: str | None = None,
    frame_rate: float | None = None,
    resample: float | None = None,
    smoothing: float | None = None,
    up_axis: Axis | None = None,
    channel_types: ChannelTypes | None = None,
    **options: str | float | bool | None,
) -> Pattern:
    """Store a file, in any format that the service reads, as a pattern named after it.

    `skeleton` is the ASF file of an AMC clip. `start` and `stop` cut frames as a slice does;
    `take` and `variable` choose within the file; `frame_rate` is the file's own rate and
    `resample` the one to convert to; `smoothing` is a Gaussian's sigma in frames. `up_axis`
    and `channel_types` overrule what the reader judges. Further `options`,
    such as `encoding`, go to the service as they are.
    """
    fields = given(name=name, start=start, stop=stop, take=take, variable=variable, **options)
    fields |= given(frame_rate=frame_rate, resample=resample, smoothing=smoothing)
    fields |= as_text(given(up_axis=up_axis, channel_types=channel_types))
    fields |= given(channels=listed(channels))
    data = await _send(api, route("patterns", "upload"), fields, file=file, skeleton=skeleton)
    return _created(Pattern, data)


async def animations(api: Api[Any], file: Upload) -> list[str]:
    """The animations in a glTF or FBX file, each of which `upload` takes as `variable`."""
    return (await _send(api, route("patterns", "animations"), {}, file=file))["animations"]


async def create_pattern(
    api: Api[Any],
    name: str,
    values: ArrayLike,
    *,
    channels: Iterable[str] | None = None,
    frame_rate: float | None = None,
    channel_types: ChannelTypes | None = None,
) -> Pattern:
    """Store an array of shape (frames, channels) or (frames,) as a pattern.

    `channel_types` is "none", or a list such as [{"type": "degrees", "channels": ["yaw"]}]. By
    default quaternions, wrapping angles and travel are detected in training.
    """
    import numpy as np

    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f'"{name}" holds {array.dtype.name} values. Give real numbers.')
    array = array.astype(np.float64)
    if not np.isfinite(array).all():
        frame = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise ValueError(
            f'"{name}" has NaN or infinity in frame {frame}. Fill the gaps, or save the array '
            "and upload() the file, which interpolates them."
        )
    names = None if channels is None else list(channels)
    body = given(name=name, values=array, channels=names, frame_rate=frame_rate)
    body |= given(channel_types=channel_types)
    return _created(Pattern, await api._session.create(route("patterns"), body=body))


async def patterns(api: Api[Any]) -> list[Pattern]:
    """All stored patterns, newest first."""
    return [from_json(Pattern, item) for item in await _pages(api, "patterns")]


async def pattern(api: Api[Any], id: str) -> Pattern:
    """The pattern with this id."""
    return from_json(Pattern, await api._session.call("GET", route("patterns", id)))


async def values(api: Api[Any], pattern: Pattern | str) -> Array:
    """The recorded frames of a pattern, given as itself or by id: (frames, channels)."""
    import numpy as np

    data = await api._session.call("GET", route("patterns", id_of(pattern), "values"))
    return np.array(data["values"], dtype=np.float64)


async def upload_character(
    api: Api[Any], file: Upload, *, name: str | None = None, joint_map: JointMap | None = None
) -> Character:
    """Store a rigged GLB, glTF, FBX or BVH file, for the `character` of any playback.

    `joint_map` corrects the matching. A key is a role, such as "hips", or a joint of the motion;
    its value is a joint of the character, or None to drive none.
    """
    fields = as_text(given(name=name, joint_map=joint_map))
    return _created(Character, await _send(api, route("characters"), fields, file=file))


async def characters(api: Api[Any]) -> list[Character]:
    """All stored characters, newest first."""
    return [from_json(Character, item) for item in await _pages(api, "characters")]


async def character(api: Api[Any], id: str) -> Character:
    """The character with this id."""
    return from_json(Character, await api._session.call("GET", route("characters", id)))


async def train(
    api: Api[M],
    patterns: Iterable[Pattern | str] = (),
    *,
    base: ModelInfo | str | None = None,
    remove: Iterable[str] = (),
    labels: Mapping[str, str] | None = None,
    name: str | None = None,
    kind: Literal["diagonal", "matrix"] | None = None,
    driver: Literal["auto", "self", "phase"] | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
    limits: Mapping[str, Mapping[str, float | None]] | Location | None = None,
    wait: bool = True,
    timeout: float | None = None,
    progress: Progress = None,
) -> M:
    """Store patterns, given as themselves or by id, in one network. No setting is needed.

    With `base`, the result is a new model: that one, plus `patterns`, less the names in `remove`.
    `labels` gives patterns a class, by their names, which `recognize` then tells as well.
    `limits` has the min, max and velocity of channels, or is the path of a URDF or JSON file.
    Waits as `Model.wait` does, with `timeout` and `progress`, unless `wait` is false.
    """
    chosen = [patterns] if isinstance(patterns, Pattern | str) else patterns
    body = given(name=name, kind=kind, driver=driver, seed=seed, tolerance=tolerance)
    body |= given(patterns=[id_of(item) for item in chosen], settings=settings)
    body |= given(limits=limits if isinstance(limits, Mapping | None) else limits_in(limits))
    body |= given(base=base and id_of(base), remove=listed(remove) or None, labels=labels)
    queued = _model(api, await api._session.create(route("models"), body=body))
    return await _lifecycle.wait(queued, timeout=timeout, progress=progress) if wait else queued


async def import_model(api: Api[M], file: Upload, *, name: str | None = None) -> M:
    """Add a model from the HDF5 file that `Model.save` wrote."""
    return _model(api, await _send(api, route("models", "import"), given(name=name), file=file))


async def models(api: Api[M]) -> list[M]:
    """All models, whatever their status, newest first."""
    return [_model(api, item) for item in await _pages(api, "models")]


async def model(api: Api[M], id: str) -> M:
    """The model with this id."""
    return _model(api, await api._session.call("GET", route("models", id)))


async def delete(api: Api[Any], item: Pattern | Character | ModelInfo) -> None:
    """Delete a pattern, character or model. Models outlive their patterns."""
    resource = {Pattern: "patterns", Character: "characters"}.get(type(item), "models")
    path = route(resource, item.id)
    tries = 0

    async def attempt() -> None:
        nonlocal tries
        tries += 1
        try:
            await api._session.fetch("DELETE", path)
        except NotFoundError:
            # On a retry it means that the earlier try worked and only its answer was lost.
            if tries == 1:
                raise

    await api._session.retrying(attempt)


async def is_ready(api: Api[Any]) -> bool:
    """Whether the service is up and can take work. Asks once."""
    try:
        await api._session.fetch("GET", "/readyz")
    except (ServiceError, TransportError):
        return False
    return True


async def _pages(api: Api[Any], resource: str) -> list[Any]:
    items, cursor = [], None
    while True:
        page = await api._session.call(
            "GET", route(resource), params=given(cursor=cursor, limit=_PAGE)
        )
        items += page["items"]
        if (cursor := page["next"]) is None:
            return items


async def _send(api: Api[Any], path: str, fields: dict[str, Any], **sources: Upload | None) -> Any:
    """The answer to a form with these files."""
    with ExitStack() as stack:
        files = {name: stack.enter_context(form_part(x)) for name, x in given(**sources).items()}
        return await api._session.create(path, data=fields, files=files)


def _created(kind: type[T], data: Mapping[str, Any]) -> T:
    warn(f"{data['name']}: {warning}" for warning in data["warnings"])
    return from_json(kind, data)


def _model(api: Api[M], data: Mapping[str, Any]) -> M:
    return api._model_type._from_json(data, api._session)
