"""Tasks that turn what a caller sent into a file for the store. They run in worker processes:
parsing holds the GIL for seconds, and native readers can crash or hang on a mangled file.

Each returns the facts that the catalog keeps about the result.
"""

import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, not_json, past_limit
from conceptor_service.schemas.base import Form, invalid_request
from conceptor_service.schemas.characters import CharacterUpload
from conceptor_service.schemas.models import ModelUpload
from conceptor_service.schemas.patterns import FileUpload, NewPattern, PatternUpload
from conceptors import (
    Character,
    Limit,
    Model,
    Pattern,
    PatternError,
    formats,
    load_model,
    save_model,
    save_pattern,
)
from conceptors.formats import ReadLimits, ReadOptions

# Stored files were within the limits when they came in, and stay usable if those are lowered.
ANY_SIZE = 2**60
# A Python float and its place in a list.
PARSED_NUMBER_BYTES = 32

# What the catalog keeps about a stored file and shows to callers: names, shapes and the like.
Facts = dict[str, Any]
# Writes the file at the path that it is given.
Task = Callable[[Path], Facts]


def _limits_of(config: Config) -> ReadLimits:
    return ReadLimits(
        max_frames=config.max_frames,
        max_channels=config.max_channels,
        max_bytes=config.max_decoded_bytes,
    )


def write_pattern(pattern: Pattern, target: Path) -> Facts:
    save_pattern(pattern, target)
    types = pattern.channel_types
    return {
        "name": pattern.name,
        "frames": pattern.frames,
        "channels": pattern.channels,
        "frame_rate": pattern.frame_rate,
        "has_skeleton": pattern.skeleton is not None,
        "channel_types": None if types == "auto" else [t.model_dump(mode="json") for t in types],
        "warnings": pattern.warnings,
    }


def limits_as_json(limits: Mapping[str, Limit]) -> Facts:
    return {channel: limit.model_dump() for channel, limit in limits.items()}


def write_model(model: Model, target: Path) -> Facts:
    save_model(model, target)
    steering = model.steering
    return {
        "kind": model.kind,
        "driver": model.driver,
        "seed": model.seed,
        "channels": model.channels,
        "frame_rate": model.frame_rate,
        "has_skeleton": model.skeleton is not None,
        "quota": model.quota,
        "steering": steering and steering.model_dump(mode="json"),
        "limits": limits_as_json(model.limits),
        "settings": model.settings.model_dump(mode="json"),
        "report": model.report.model_dump(mode="json"),
    }


def read_upload(form: Form[PatternUpload], config: Config, target: Path) -> Facts:
    fields = form.fields
    pattern = formats.read(
        fields.file.read_bytes(),
        name=form.name,
        skeleton=fields.skeleton and fields.skeleton.read_bytes(),
        options=ReadOptions(**fields.model_dump(include=set(ReadOptions.model_fields))),
        limits=_limits_of(config),
    )
    return write_pattern(pattern, target)


def list_animations(form: Form[FileUpload], config: Config) -> list[str]:
    data = form.fields.file.read_bytes()
    return formats.animations(data, name=form.name, limits=_limits_of(config))


def read_json(file: Path, config: Config, target: Path) -> Facts:
    limits = _limits_of(config)
    try:
        body = NewPattern.model_validate(_parse(file.read_bytes(), limits))
    except ValidationError as error:
        raise invalid_request(error) from None
    first = body.values[0] if body.values else None
    limits.check_shape(body.name, len(body.values), len(first) if isinstance(first, list) else 1)
    return write_pattern(Pattern(**dict(body)), target)


def _check_unparsed(text: bytes, limits: ReadLimits) -> None:
    """Bound the shape by counting commas and brackets. The exact check follows the parsing."""
    if first := re.search(rb'(?<!\\)"values"\s*+:\s*+\[\s*+(\[?)([^\]"]*+)', text):
        length = text.count(b",", *first.span(2)) + 1
        limits.check_shape("values", *((1, length) if first[1] else (length, 1)))
    # Names may hold commas and brackets too.
    allowance = 1000 + limits.max_channels
    rows = text.count(b"[") + text.count(b"{") - allowance
    limits.check_shape("values", rows, 0)
    size = (text.count(b",") - allowance + 2 * max(rows, 0)) * PARSED_NUMBER_BYTES
    if size > limits.max_bytes:
        what = f"Parsed, this JSON would take {size:,} bytes"
        raise past_limit(what, limits.max_bytes, "max_decoded_bytes", "Upload it as NPY or CSV.")


def _parse(text: bytes, limits: ReadLimits) -> Any:
    _check_unparsed(text, limits)
    try:
        return json.loads(text)
    except RecursionError:
        raise ServiceError(
            "limit_exceeded", 'The body is nested too deeply. "values" is rows of numbers.'
        ) from None
    except ValueError as error:
        raise not_json(error) from None


def read_model(form: Form[ModelUpload], config: Config, target: Path) -> Facts:
    """The model is written afresh, so the server itself only ever opens files of our making."""
    model = load_model(form.fields.file, max_bytes=config.max_decoded_bytes)
    names = [pattern.name for pattern in model.report.patterns if pattern.take is None]
    for what, count, limit in (
        ("neurons", model.settings.neurons or 0, config.max_neurons),
        ("patterns", len(names), config.max_patterns),
        ("channels", len(model.channels), config.max_channels),
    ):
        if count > limit:
            remedy = "Import a smaller model, or raise the limit."
            raise past_limit(f"The model has {count:,} {what}", limit, f"max_{what}", remedy)
    patterns = [{"id": None, "name": pattern} for pattern in names]
    return {"name": form.name, "patterns": patterns, **write_model(model, target)}


def read_character(form: Form[CharacterUpload], config: Config, target: Path) -> Facts:
    data, overrides = form.fields.file.read_bytes(), form.fields.joint_map
    limits = _limits_of(config)
    character = formats.read_character(data, name=form.name, joint_map=overrides, limits=limits)
    target.write_bytes(data)
    return {
        "name": form.name,
        "ending": form.ending,
        "bytes": len(data),
        "overrides": overrides,
        "rehang": True,
        **_described(character),
    }


def load_character(file: Path, facts: Facts) -> tuple[Character, Facts]:
    """The character, and its facts as this release finds them.

    One that was stored before loose bones were rehung keeps the tree that it had.
    """
    read = partial(
        formats.read_character,
        file.read_bytes(),
        name=facts["name"],
        limits=ReadLimits(ANY_SIZE, ANY_SIZE, ANY_SIZE),
        rehang=facts.get("rehang", False),
    )
    overrides, notes = facts["overrides"] or {}, []
    try:
        character = read(joint_map=overrides)
    except PatternError:  # Earlier releases also read the joints of a file's other scenes.
        character = read()
        kept = {
            key: joint for key, joint in overrides.items() if joint in (None, *character.joints)
        }
        character, lost = character.with_joint_map(kept), ", ".join(sorted(overrides.keys() - kept))
        notes = [f"The joint map's entries for {lost} name joints that it no longer has."]
    return character, {**facts, **_described(character, *notes)}


def _described(character: Character, *notes: str) -> Facts:
    return {
        "joints": list(character.joints),
        "joint_map": character.joint_map,
        "warnings": [*character.warnings, *notes],
    }


def wake() -> None:
    """Unpickling this imports the library, so that the first real task need not wait for it."""
