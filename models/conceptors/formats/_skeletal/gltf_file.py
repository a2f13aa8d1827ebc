"""A glTF 2.0 file as it is stored: its JSON, checked where it is used, and its buffers.

Nothing outside the upload is ever opened. A file that it names must be in the same zip.
"""

from __future__ import annotations

import base64
import posixpath
import re
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import unquote, unquote_to_bytes

import numpy as np
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from conceptors._arrays import Doubles
from conceptors._errors import FormatError, LimitError
from conceptors.formats._arrays.json import parse_json
from conceptors.formats._skeletal import meshopt
from conceptors.formats._source import Source
from conceptors.formats._text import listed, quoted

MAGIC, JSON_CHUNK, BINARY_CHUNK = b"glTF", b"JSON", b"BIN\0"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
# The generator of the files that are made here from FBX characters.
FROM_FBX = "conceptor-service, from FBX"
# What an animation can set of a node, and the kind of its keys.
PATHS = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}

# Far more than any character has, and few enough to go through in a second or two.
_MOST_NODES = 50_000
_ENDINGS = (".gltf", ".glb", ".vrm", ".vrma")
_POINTER = re.compile(r"/nodes/([0-9]{1,9})/(translation|rotation|scale|weights)")
_OBJECT = re.compile(r"\s*+(?://.*+\s*+)*+\{")
_ASSET = re.compile(r'"asset"\s*+:\s*+\{')
# Keys that a table in JSON is unlikely to have beside "asset". A cut file may lack any of them.
_KEYS = re.compile(
    r'"(?:accessors|bufferViews|scenes|nodes|meshes)"\s*+:\s*+[\[{]|"generator"\s*+:'
)

Natural = Annotated[int, Field(ge=0)]
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Item = TypeVar("Item")


class _JsonObject(BaseModel):
    model_config = ConfigDict(frozen=True, alias_generator=to_camel, allow_inf_nan=False)


class Buffer(_JsonObject):
    byte_length: Natural
    uri: str | None = None


class InBuffer(_JsonObject):
    buffer: Natural
    byte_offset: Natural = 0
    byte_length: Natural


class Packed(InBuffer):
    """Where the bytes of a view are, as meshopt has compressed them."""

    byte_stride: int = Field(ge=1, le=256)
    count: Natural
    mode: str
    filter: str = "NONE"


class ViewExtensions(_JsonObject):
    packed: Packed | None = Field(default=None, validation_alias=AliasChoices(*MESHOPT))


class BufferView(InBuffer):
    byte_stride: int = Field(default=0, ge=0, le=252)
    extensions: ViewExtensions = ViewExtensions()


class InView(_JsonObject):
    """Where some numbers start, and their type."""

    buffer_view: Natural | None = None
    byte_offset: Natural = 0
    component_type: int = 0


class Sparse(_JsonObject):
    count: Natural
    indices: InView
    values: InView


class Accessor(InView):
    count: Natural
    type: str
    normalized: bool = False
    sparse: Sparse | None = None


class GltfNode(_JsonObject):
    name: str | None = None
    children: list[Natural] = []
    translation: tuple[Number, Number, Number] = (0, 0, 0)
    rotation: tuple[Number, Number, Number, Number] = (0, 0, 0, 1)
    scale: tuple[Number, Number, Number] = (1, 1, 1)
    matrix: list[Number] | None = Field(default=None, min_length=16, max_length=16)
    mesh: Natural | None = None
    camera: Natural | None = None
    skin: Natural | None = None


class Skin(_JsonObject):
    joints: list[Natural]
    inverse_bind_matrices: Natural | None = None


class Sampler(_JsonObject):
    input: Natural
    output: Natural
    interpolation: Literal["LINEAR", "STEP", "CUBICSPLINE"] = "LINEAR"


class Target(_JsonObject):
    path: str
    node: Natural | None = None

    @model_validator(mode="before")
    @classmethod
    def _follow_pointer(cls, given: object) -> object:
        """KHR_animation_pointer can name a node's property in another way."""
        match given:
            case {"extensions": {"KHR_animation_pointer": {"pointer": str(pointer)}}}:
                if found := _POINTER.fullmatch(pointer):
                    return {"node": int(found[1]), "path": found[2]}
        return given


class Channel(_JsonObject):
    sampler: Natural
    target: Target


class Animation(_JsonObject):
    name: str | None = None
    channels: list[Channel]
    samplers: list[Sampler]


class Image(_JsonObject):
    uri: str | None = None
    buffer_view: Natural | None = None


class Primitive(_JsonObject):
    attributes: dict[str, Natural] = {}
    indices: Natural | None = None


class Mesh(_JsonObject):
    primitives: list[Primitive] = []


class Roots(_JsonObject):
    nodes: list[Natural] = []


class Document(_JsonObject):
    """The parts of the JSON that are used here. The rest is carried along as it is."""

    buffers: list[Buffer] = []
    buffer_views: list[BufferView] = []
    accessors: list[Accessor] = []
    nodes: list[GltfNode] = []
    skins: list[Skin] = []
    animations: list[Animation] = []
    images: list[Image] = []
    meshes: list[Mesh] = []
    scenes: list[Roots] = []
    scene: Natural | None = None
    extensions: dict[str, Any] | None = None
    extensions_required: list[str] | None = None


def is_gltf(source: Source) -> bool:
    if source.data.startswith(MAGIC) or _scenes_in(source):
        return True
    return bool(
        _OBJECT.match(source.text) and _ASSET.search(source.text) and _KEYS.search(source.text)
    )


class GltfFile:
    def __init__(self, source: Source) -> None:
        self.source, self._folder = source, ""
        self._binary: memoryview | None = None
        self._buffers: dict[int, memoryview] = {}
        self._unpacked: dict[int, memoryview] = {}
        self._arrays: dict[tuple[int, str], Doubles] = {}
        self._spent = 0
        data = source.data
        if scenes := _scenes_in(source):
            member = scenes[0] if len(scenes) == 1 else self._choose(scenes)
            if member == source.options.variable:
                source.set_options(variable=None)
            data, self._folder = source.member(member), posixpath.dirname(member)
        if data.startswith(MAGIC):
            data = self._open_glb(memoryview(data))
        self.json: dict[str, Any] = self._parse(data)
        if isinstance(nodes := self.json.get("nodes"), list) and len(nodes) > _MOST_NODES:
            raise LimitError(
                f'"{self.source.name}" has {len(nodes):,} nodes; the limit is {_MOST_NODES:,}. '
                "Export the character without the scene around it."
            )
        try:
            self.document = Document.model_validate(self.json)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))[:80]
            raise self.damaged(f"{first['msg']}, at {place}") from None
        self._check_references()

    def damaged(self, cause: str) -> FormatError:
        return self.source.error(f"is not valid glTF: {cause}. Export it again.")

    def item(self, items: Sequence[Item], index: int, noun: str) -> Item:
        if index >= len(items):
            raise self.damaged(f"it refers to {noun} {index}, but has only {len(items)}")
        return items[index]

    def numbers(self, index: int, kind: str) -> Doubles:
        """An accessor's values (count, width), which must be of a kind such as "VEC3"."""
        if (index, kind) not in self._arrays:
            self._arrays[index, kind] = self._decode(index, kind)
        return self._arrays[index, kind]

    def excerpt(self, index: int, kind: str, most: int) -> Doubles:
        """At most so many of an accessor's values, evenly spread, as they are stored."""
        accessor = self._accessor(index, kind)
        values = self._stored(index, accessor, accessor.count, WIDTHS[kind])
        values = values[:: -(-accessor.count // most)]
        self.spend(values.size)
        return _as_numbers(values, accessor)

    def buffer(self, index: int) -> memoryview:
        if index not in self._buffers:
            buffer = self.document.buffers[index]
            self.spend(buffer.byte_length)
            if buffer.uri is not None:
                data = memoryview(self.resource(buffer.uri))
            elif index == 0 and self._binary is not None:
                data = self._binary
            else:
                raise self.damaged(f"buffer {index} has no data")
            if len(data) < buffer.byte_length:
                raise self.source.error(
                    f"is cut off: buffer {index} has {len(data):,} of its "
                    f"{buffer.byte_length:,} bytes. Copy or export it again."
                )
            self._buffers[index] = data[: buffer.byte_length]
        return self._buffers[index]

    def view(self, index: int) -> memoryview:
        """A buffer view's bytes, unpacked if they are compressed."""
        view = self.document.buffer_views[index]
        place = view.extensions.packed or view
        data = self.buffer(place.buffer)[place.byte_offset :][: place.byte_length]
        if isinstance(place, Packed) and index not in self._unpacked:
            self.spend(view.byte_length)
            if place.count * place.byte_stride != view.byte_length:
                raise self.damaged(f"buffer view {index} has another size when it is unpacked")
            try:
                layout = place.count, place.byte_stride, place.mode, place.filter
                self._unpacked[index] = memoryview(meshopt.unpack(bytes(data), *layout))
            except (ValueError, LookupError):
                raise self.damaged(f"the meshopt data of buffer view {index} is damaged") from None
        return self._unpacked.get(index, data)

    def resource(self, uri: str) -> bytes:
        """What a URI holds itself, or the member of the zip that it names."""
        if uri.startswith("data:"):
            header, _, content = uri.partition(",")
            try:
                raw = unquote_to_bytes(content)
                return base64.b64decode(raw) if header.endswith(";base64") else raw
            except ValueError:
                raise self.damaged("the data in a URI is cut off or is not base64") from None
        for path in (unquote(uri), uri):
            member = posixpath.normpath(posixpath.join(self._folder, path.replace("\\", "/")))
            if member in self.source.members:
                return self.source.member(member)
        raise self.source.error(
            f"needs the file {quoted(uri)}, and no path or URL is ever opened. "
            "Upload a zip that holds it with its other files, or export it with them embedded."
        )

    def spend(self, size: int) -> None:
        """Count bytes against the limit, which many small parts must not add up to pass."""
        self._spent += size
        self.source.check_bytes(self._spent)

    def _choose(self, scenes: list[str]) -> str:
        if self.source.options.variable not in scenes:
            raise self.source.error(
                f"holds several glTF files. Put one in each zip, or set variable "
                f"to one of {listed(scenes)}."
            )
        return str(self.source.options.variable)

    def _open_glb(self, data: memoryview) -> bytes:
        """The JSON chunk. The binary one is kept for `buffer`."""
        version, length = struct.unpack_from("<II", data, 4) if len(data) >= 12 else (2, 20)
        if version != 2:
            raise self._other_version(str(version))
        self.source.check_bytes(length)
        if length > len(data):
            raise self.source.error(
                f"is cut off: it has {len(data):,} bytes, and needs {length:,}. "
                "Copy or export it again."
            )
        chunks, at = {}, 12
        for _ in range(2):  # Any further chunks belong to extensions.
            if at + 8 <= length:
                size, kind = struct.unpack_from("<I4s", data, at)
                chunks[kind], at = data[at + 8 : at + 8 + size], at + 8 + size
        if at > length or JSON_CHUNK not in chunks:
            raise self.damaged("its chunks do not fit its length, or none of them is JSON")
        self._binary = chunks.get(BINARY_CHUNK)
        return bytes(chunks[JSON_CHUNK]).rstrip(b"\0")

    def _parse(self, data: bytes) -> dict[str, Any]:
        source = self.source if data is self.source.data else replace(self.source, data=data)
        source.require_text()
        tree = parse_json(source)
        asset = tree.get("asset") if isinstance(tree, dict) else None
        if not isinstance(asset, dict):
            raise self.damaged('it has no "asset"')
        if not (version := str(asset.get("version", "1"))).startswith("2"):
            raise self._other_version(version)
        return tree

    def _other_version(self, version: str) -> FormatError:
        return self.source.error(
            f"is glTF of version {quoted(version)}, which is not read. Export it as glTF 2.0."
        )

    def _check_references(self) -> None:
        """Indices and sizes, those of the meshes too, before any buffer is touched."""
        document = self.document
        self.source.check_bytes(sum(buffer.byte_length for buffer in document.buffers))
        views, nodes = document.buffer_views, document.nodes
        parts = [part for mesh in document.meshes for part in mesh.primitives]
        references: list[tuple[Sequence[object], str, list[int | None]]] = [
            (nodes, "node", [i for node in nodes for i in node.children]),
            (nodes, "node", [i for scene in document.scenes for i in scene.nodes]),
            (nodes, "node", [i for skin in document.skins for i in skin.joints]),
            (nodes, "node", [c.target.node for own in document.animations for c in own.channels]),
            (document.meshes, "mesh", [node.mesh for node in nodes]),
            (document.skins, "skin", [node.skin for node in nodes]),
            (document.accessors, "accessor", [i for p in parts for i in p.attributes.values()]),
            (document.accessors, "accessor", [part.indices for part in parts]),
            (views, "buffer view", [image.buffer_view for image in document.images]),
        ]
        for items, noun, indices in references:
            for number in indices:
                if number is not None:
                    self.item(items, number, noun)
        for index, view in enumerate(views):
            for place in filter(None, (view, view.extensions.packed)):
                buffer = self.item(document.buffers, place.buffer, "buffer")
                if place.byte_offset + place.byte_length > buffer.byte_length:
                    raise self.damaged(f"buffer view {index} reaches past the end of its buffer")
        for index, accessor in enumerate(document.accessors):
            if accessor.type not in WIDTHS:
                raise self.damaged(f"accessor {index} has an unknown type")
            self.source.check_bytes(accessor.count * WIDTHS[accessor.type])
            self._strides(index, accessor, accessor.count, WIDTHS[accessor.type])

    def _strides(self, index: int, stored: InView, count: int, width: int) -> tuple[int, int]:
        """The bytes from one element and from one component to the next, if they all fit."""
        if stored.component_type not in COMPONENTS:
            raise self.damaged(f"accessor {index} has an unknown type of number")
        size = np.dtype(COMPONENTS[stored.component_type]).itemsize
        if stored.buffer_view is None:
            return width * size, size
        view = self.item(self.document.buffer_views, stored.buffer_view, "buffer view")
        stride = view.byte_stride or width * size
        if stored.byte_offset + stride * (count - 1) + width * size > view.byte_length:
            raise self.damaged(f"accessor {index} reaches past the end of its buffer view")
        return stride, size

    def _accessor(self, index: int, kind: str) -> Accessor:
        accessor = self.item(self.document.accessors, index, "accessor")
        if accessor.type != kind or accessor.count == 0:
            raise self.damaged(f"accessor {index} should hold one {kind} or more")
        return accessor

    def _decode(self, index: int, kind: str) -> Doubles:
        accessor = self._accessor(index, kind)
        count, width = accessor.count, WIDTHS[kind]
        # Without a view, an accessor is all zeros, and its count is backed by nothing.
        if accessor.buffer_view is None and count > self.source.size:
            raise self.damaged(f"accessor {index} declares {count:,} values, and stores none")
        self.spend(8 * count * width)
        values = np.array(self._stored(index, accessor, count, width), np.float64)
        if sparse := accessor.sparse:
            if sparse.count > count:
                raise self.damaged(f"accessor {index} replaces more values than it has")
            rows = self._stored(index, sparse.indices, sparse.count, 1)[:, 0]
            if not ((rows >= 0) & (rows < count)).all():
                raise self.damaged(f"accessor {index} has a sparse index out of range")
            typed = sparse.values.model_copy(update={"component_type": accessor.component_type})
            values[rows.astype(np.int64)] = self._stored(index, typed, sparse.count, width)
        values = _as_numbers(values, accessor)
        if not np.isfinite(values).all():
            raise self.damaged(f"accessor {index} holds a number that is not finite")
        return values

    def _stored(self, index: int, stored: InView, count: int, width: int) -> np.ndarray:
        strides = self._strides(index, stored, count, width)
        if stored.buffer_view is None or count == 0:
            return np.broadcast_to(0.0, (count, width))
        data, component = self.view(stored.buffer_view), COMPONENTS[stored.component_type]
        return np.ndarray((count, width), component, data, stored.byte_offset, strides)


def _as_numbers(values: np.ndarray, accessor: Accessor) -> Doubles:
    component = np.dtype(COMPONENTS[accessor.component_type])
    if accessor.normalized and component.kind != "f":
        return np.maximum(values / np.iinfo(component).max, -1.0)
    return np.asarray(values, np.float64)


def _scenes_in(source: Source) -> list[str]:
    """The glTF files in a zip, unless the caller asks for some other member."""
    scenes = [member for member in source.members if member.lower().endswith(_ENDINGS)]
    wanted = source.options.variable
    return [] if wanted in source.members and wanted not in scenes else scenes
