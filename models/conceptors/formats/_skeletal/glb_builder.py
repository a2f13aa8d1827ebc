"""Putting a GLB file together: its JSON, and one buffer that is made of pieces."""

import json
import struct
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors._rotations import TO_Y_UP, to_quaternion
from conceptors.formats._skeletal.armature import Transform
from conceptors.formats._skeletal.gltf_file import (
    BINARY_CHUNK,
    COMPONENTS,
    JSON_CHUNK,
    MAGIC,
    MESHOPT,
    GltfFile,
)
from conceptors.formats._text import quoted

LARGEST_FILE = 2**32 - 1
# The targets of buffer views.
VERTICES, INDICES = 34962, 34963
_COMPONENT_TYPES = {np.dtype(kind): number for number, kind in COMPONENTS.items()}
# By the bytes at 0 and at 8 that mark them.
_IMAGE_TYPES = {
    (b"\x89PNG", b""): "image/png",
    (b"\xff\xd8", b""): "image/jpeg",
    (b"RIFF", b"WEBP"): "image/webp",
    (b"\xabKTX", b""): "image/ktx2",
    (b"", b"avif"): "image/avif",
    (b"DDS ", b""): "image/vnd-ms.dds",
}


class GlbBuilder:
    """`tree` is the JSON, which is changed in place. The pieces become its buffer 0."""

    def __init__(self, tree: dict[str, Any]) -> None:
        self.tree, self._size = tree, 0
        self._pieces: list[Iterable[bytes]] = []

    def append(self, key: str, item: dict[str, Any]) -> int:
        self.tree.setdefault(key, []).append(item)
        return len(self.tree[key]) - 1

    def store(self, pieces: Iterable[bytes], size: int) -> int:
        """Add bytes, which are not drawn until the file is, and give their offset."""
        offset = self._size
        self._pieces += [pieces, [b"\0" * (-size % 4)]]
        self._size += size + -size % 4
        return offset

    def view(self, pieces: Iterable[bytes], size: int, **fields: Any) -> int:
        place = {"buffer": 0, "byteOffset": self.store(pieces, size), "byteLength": size}
        return self.append("bufferViews", place | fields)

    def accessor(self, view: int, dtype: np.dtype, count: int, kind: str, **fields: Any) -> int:
        described = {"componentType": _COMPONENT_TYPES[dtype], "count": count, "type": kind}
        return self.append("accessors", {"bufferView": view} | described | fields)

    def array(self, values: np.ndarray, kind: str, *, bounds: bool = False, **view: Any) -> int:
        """An accessor for `values` (count, width). Times and vertices must state their bounds."""
        fields = {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        stored = self.view([values.tobytes()], values.nbytes, **view)
        return self.accessor(stored, values.dtype, len(values), kind, **fields if bounds else {})

    def place(self, index: int, local: Transform) -> None:
        """Set a node's transform, in parts: glTF allows no matrix on a node that is animated."""
        node = self.tree["nodes"][index]
        node.pop("matrix", None)
        node["translation"], node["scale"] = local.translation[0].tolist(), local.scale[0].tolist()
        node["rotation"] = to_quaternion(local.rotation[0]).tolist()

    def move(self, index: int, old: int | None, new: int) -> None:
        """Give a node another parent. glTF allows no list of children to be empty."""
        nodes, key = self.tree["nodes"], "nodes" if old is None else "children"
        for holder in self.tree.get("scenes", []) if old is None else [nodes[old]]:
            if others := [node for node in holder.pop(key, []) if node != index]:
                holder[key] = others
        nodes[new].setdefault("children", []).append(index)

    def hang(self, parents: dict[int, int | None]) -> None:
        """Give every node its parent anew. Those without one are the file's only scene."""
        nodes, tops = self.tree["nodes"], list[int]()
        for node in nodes:
            node.pop("children", None)
        for index, parent in sorted(parents.items()):
            (tops if parent is None else nodes[parent].setdefault("children", [])).append(index)
        self.tree |= {"scene": 0, "scenes": [{"nodes": tops}]}

    def mesh(self, name: str, primitives: list[dict[str, Any]]) -> int:
        """A node with a mesh, which the first skin moves."""
        mesh = self.append("meshes", {"name": name, "primitives": primitives})
        return self.append("nodes", {"name": name, "mesh": mesh, "skin": 0})

    def attributes(self, columns: dict[str, Doubles]) -> dict[str, int]:
        """Accessors for what is known of each vertex, under names such as "POSITION"."""
        return {
            name: self.array(
                column.astype("<u2" if name == "JOINTS_0" else "<f4"),
                f"VEC{column.shape[1]}",
                bounds=name == "POSITION",
                target=VERTICES,
            )
            for name, column in columns.items()
        }

    def skin(self, inverse_binds: Doubles) -> None:
        """A skin whose joints are the first nodes."""
        joints = list(range(len(inverse_binds)))
        self.append(
            "skins", {"joints": joints, "inverseBindMatrices": self.matrices(inverse_binds)}
        )

    def matrices(self, affine: Doubles) -> int:
        """An accessor for matrices (count, 4, 4). glTF stores them by columns."""
        stored = affine.astype("<f4")
        stored[:, 3] = 0, 0, 0, 1
        return self.array(stored.mT.reshape(-1, 16), "MAT4")

    def pieces(self) -> Iterator[bytes]:
        """The whole file."""
        if not self._size:
            self.store([bytes(4)], 4)
        self.tree["buffers"] = [{"byteLength": self._size}]
        text = json.dumps(self.tree, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        if (total := 28 + len(text) + self._size) > LARGEST_FILE:
            raise FormatError("A GLB file holds at most 4 GiB. Ask for fewer frames.")
        yield struct.pack("<4sIII4s", MAGIC, 2, total, len(text), JSON_CHUNK) + text
        yield struct.pack("<I4s", self._size, BINARY_CHUNK)
        for pieces in self._pieces:
            yield from filter(None, pieces)


def in_metres(unit: float, up: int) -> Doubles:
    """The 4 × 4 matrix from a rig's space into that of glTF, which has metres and y up."""
    return Transform(np.zeros((1, 3)), TO_Y_UP[up][None], np.full((1, 3), unit)).matrix()


def rigid(matrix: Doubles) -> Transform:
    """The translation and the rotation of a 4 × 4 matrix."""
    return Transform.of(matrix)._replace(scale=np.ones((1, 3)))


def repacked(file: GltfFile) -> GlbBuilder:
    """All of a glTF file in one buffer, without meshopt compression. It changes `file.json`."""
    document, builder = file.document, GlbBuilder(file.json)
    file.source.check_bytes(sum(view.byte_length for view in document.buffer_views))
    for index, raw in enumerate(file.json.get("bufferViews", [])):
        data = bytes(file.view(index))
        raw["buffer"], raw["byteOffset"] = 0, builder.store([data], len(data))
        _drop_meshopt(raw, "extensions")
    _drop_meshopt(file.json, "extensionsUsed")
    _drop_meshopt(file.json, "extensionsRequired")
    for image, raw in zip(document.images, file.json.get("images", []), strict=True):
        if image.uri is not None:
            data = file.resource(raw.pop("uri"))
            file.spend(len(data))
            if (kind := image_type(data)) is None:
                name = quoted(image.uri[:40])
                raise file.damaged(f"the picture {name} is in no format that glTF can hold")
            raw["mimeType"] = kind
            raw["bufferView"] = builder.view([data], len(data))
    return builder


def _drop_meshopt(tree: dict[str, Any], key: str) -> None:
    """From a list or an object of extensions, which glTF does not allow to be empty."""
    match tree.pop(key, None):
        case list(names) if kept := [name for name in names if name not in MESHOPT]:
            tree[key] = kept
        case dict(fields) if left := {k: own for k, own in fields.items() if k not in MESHOPT}:
            tree[key] = left


def without_animations(file: GltfFile) -> GlbBuilder:
    """A file that was repacked, less its animations and their keys. It changes `file.json`."""
    file.json.pop("animations", None)
    try:
        return _with_used_data(file)
    except (AttributeError, IndexError, TypeError):  # The reader checks only what it uses itself.
        raise file.damaged("a mesh or an extension refers to data that is not there") from None


def _with_used_data(file: GltfFile) -> GlbBuilder:
    """Only the accessors and buffer views that something refers to, numbered anew."""
    tree, builder = file.json, GlbBuilder(file.json)
    accessors, views = tree.pop("accessors", []), tree.pop("bufferViews", [])

    @cache
    def kept_accessor(index: int) -> int:
        return builder.append("accessors", accessors[index])

    @cache
    def kept_view(index: int) -> int:
        layout = {key: own for key, own in views[index].items() if key in ("byteStride", "target")}
        return builder.view([data := bytes(file.view(index))], len(data), **layout)

    for owner, key in list(_numbers_in(tree)):
        if key in ("indices", "inverseBindMatrices"):
            owner[key] = kept_accessor(owner[key])
    parts = [part for mesh in tree.get("meshes", []) for part in mesh.get("primitives", [])]
    copies = [n.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}) for n in tree["nodes"]]
    for part in (*parts, *copies):
        for attributes in (part.get("attributes", {}), *part.get("targets", [])):
            attributes.update({name: kept_accessor(index) for name, index in attributes.items()})
    for owner, key in list(_numbers_in(tree)):
        if key == "bufferView":
            owner[key] = kept_view(owner[key])
    return builder


def _numbers_in(tree: Any) -> Iterator[tuple[dict[str, Any], str]]:
    """Each object and key that hold a whole number, but for those in the user's own `extras`."""
    waiting = [tree]
    while waiting:
        if isinstance(owner := waiting.pop(), list):
            waiting += owner
        elif isinstance(owner, dict):
            waiting += [value for key, value in owner.items() if key != "extras"]
            yield from ((owner, key) for key, value in owner.items() if isinstance(value, int))


def image_type(data: bytes) -> str | None:
    for (start, later), media_type in _IMAGE_TYPES.items():
        if data.startswith(start) and data.startswith(later, 8):
            return media_type
    return None
