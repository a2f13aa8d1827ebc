"""Writing GLB: a character's own file, or a plain figure, with one more animation or with none."""

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import IO, Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import compiled
from conceptors._errors import FormatError
from conceptors._rotations import TO_Y_UP, to_quaternion
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._output import Output
from conceptors.formats._skeletal.armature import Transform
from conceptors.formats._skeletal.glb_builder import (
    LARGEST_FILE,
    GlbBuilder,
    repacked,
    without_animations,
)
from conceptors.formats._skeletal.glb_figure import figure
from conceptors.formats._skeletal.gltf import GltfScene
from conceptors.formats._skeletal.helper_bones import HelperBones
from conceptors.formats._source import Source
from conceptors.motion._retarget.character import Character, glb_of, is_rehung, unit_of
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.joints import Rig, UniqueNames
from conceptors.motion._rig.posing import Poser

ANIMATION_NAME = "conceptor"
# A key is a translation and a quaternion, as 32-bit numbers.
_KEY = np.dtype("<f4")
_PATHS = {"translation": ("VEC3", slice(0, 3)), "rotation": ("VEC4", slice(3, 7))}
# Beyond this many frames, their 32-bit times no longer keep apart.
_MOST_FRAMES = 2**22
_MOST_JOINTS = 2**16
# Far beyond any recording's, and well within what those times can count.
_SLOWEST_RATE, _FASTEST_RATE = 1e-9, 1e9
_BLOCK_FRAMES, _PIECE_BYTES, _MOST_IN_MEMORY = 512, 2**20, 2**24
# A track that changes by less than this share of its size stands still.
_STILL = 1e-6
# A joint that strays this far from its parent, in its own offsets, is not at the end of a bone.
_LOOSE = 0.25
# A character has passed the caller's limits already.
_NO_LIMITS = ReadLimits(max_channels=3 * _MOST_JOINTS, max_bytes=2**62)

# From frames to the keys (nodes, frames, 7) of the animated nodes.
Keyer = Callable[[Doubles], Doubles]


def write_glb(output: Output) -> Iterator[bytes]:
    rig, rate = output.motion("GLB")
    if not _SLOWEST_RATE <= rate <= _FASTEST_RATE:
        raise FormatError(f"GLB cannot hold a frame rate of {rate:g}.")
    if len(rig.joints) > _MOST_JOINTS:
        raise FormatError(f"GLB holds at most {_MOST_JOINTS:,} joints. Ask for BVH.")
    most = min(_MOST_FRAMES, LARGEST_FILE // (7 * _KEY.itemsize * (len(rig.joints) + 1)))
    if not 0 < output.frames <= most:
        raise FormatError(
            f"A GLB file of this skeleton holds 1 to {most:,} frames, not {output.frames:,}."
        )
    return _pieces(output, rig, rate)


def _pieces(output: Output, rig: Rig, frame_rate: float) -> Iterator[bytes]:
    """glTF stores each joint's keys together, so nothing can be sent before the last frame."""
    character = output.character
    scene = opened(glb, character) if character and (glb := glb_of(character)) else None
    nodes = list(scene.armature.joints if scene else range(len(rig.joints)))
    keyer = (
        _character_keyer(character, scene, rig) if character and scene else Poser(rig).local_poses
    )
    is_small = 7 * _KEY.itemsize * len(nodes) * output.frames <= _MOST_IN_MEMORY
    with io.BytesIO() if is_small else tempfile.TemporaryFile() as spool:
        tracks = Tracks(spool, output.frames, map(keyer, _blocks(output.chunks)))
        if scene:
            builder = repacked(scene.file)
            for index in nodes:
                if "matrix" in builder.tree["nodes"][index]:
                    builder.place(index, scene.nodes[index].default)
        else:
            builder = figure(rig, tracks.first, _loose(rig, tracks))
        unit = character and unit_of(character)
        _stand_up(builder, unit or 1.0, rig.up if scene else 1)
        taken = UniqueNames(str(own.get("name")) for own in builder.tree.get("animations", []))
        animate(builder, nodes, tracks, frame_rate, name=taken.new(ANIMATION_NAME))
        yield from builder.pieces()


def write_character(character: Character) -> bytes | None:
    """A GLB file without animations, or None for a character that is only a skeleton.

    It stands in the zero pose of `character.skeleton`, and each joint's node has the joint's name
    and parent.
    """
    if (glb := glb_of(character)) is None:
        return None
    scene = opened(glb, character)
    builder, armature = without_animations(scene.file), scene.armature
    taken = {joint.name for joint in armature.rig.joints}
    nodes, world = builder.tree["nodes"], armature.world(np.eye(4))
    for node in nodes:
        if node.get("name") in taken:  # Such as a mesh "Head" beside the bone "Head".
            del node["name"]
    for index, joint in armature.joints.items():
        nodes[index]["name"] = armature.rig.joints[joint].name
        old, new = scene.nodes[index].parent, armature.parents[index]
        if new is None or new == old:
            builder.place(index, armature.rest[index])
        else:
            builder.place(index, Transform.of(np.linalg.pinv(world[new]) @ world[index]))
            builder.move(index, old, new)
    return b"".join(builder.pieces())


def opened(glb: bytes, character: Character | None = None) -> GltfScene:
    """A character's file, or one that was made here."""
    rehang = character is None or is_rehung(character)
    return GltfScene(Source(glb, "the character", _NO_LIMITS, ReadOptions(rehang=rehang)))


def _stand_up(builder: GlbBuilder, unit: float, up: int) -> None:
    """Hang the bones of an FBX file from a node that turns them into metres with y up."""
    if (unit, up) != (1, 1):
        nodes, (scene,) = builder.tree["nodes"], builder.tree["scenes"]
        meshes = [index for index in scene["nodes"] if "skin" in nodes[index]]
        bones = [index for index in scene["nodes"] if index not in meshes]
        upright = {"rotation": to_quaternion(TO_Y_UP[up]).tolist(), "scale": [unit] * 3}
        top = builder.append("nodes", {"name": "Metres", "children": bones} | upright)
        scene["nodes"] = [top, *meshes]


class Tracks:
    """The keys of all nodes, sorted by node and path into a file.

    Most tracks never change, so one is written only from the block in which it first does.
    """

    def __init__(self, spool: IO[bytes], frames: int, blocks: Iterable[Doubles]) -> None:
        self._spool, self.frames, done = spool, frames, 0
        for keys in blocks:
            if not done:
                self.first, last = keys[:, 0].copy(), keys[:, 0, 3:].copy()
                self.stray = np.zeros_like(self.first)
            before = self.stray.copy()
            _follow(keys, last, self.first, self.stray)
            if not (np.abs(self.first) + self.stray).max() <= np.finfo(_KEY).max:
                raise FormatError(f"A position after frame {done} is too large for GLB.")
            for _, part in _PATHS.values():
                rows = np.flatnonzero(self.stray[:, part].any(axis=1))
                for row in rows[~before[rows, part].any(axis=1)]:
                    self._catch_up(row, part, done)
                for row, own in zip(rows.tolist(), keys[rows, :, part].astype(_KEY), strict=True):
                    spool.seek(self._start(row, part) + done * own[0].nbytes)
                    spool.write(own.tobytes())
            done += keys.shape[1]

    def size(self, part: slice) -> int:
        return _KEY.itemsize * self.frames * (part.stop - part.start)

    def read(self, row: int, part: slice) -> Iterator[bytes]:
        self._spool.seek(self._start(row, part))
        for left in range(self.size(part), 0, -_PIECE_BYTES):
            yield self._spool.read(min(left, _PIECE_BYTES))

    def _catch_up(self, row: int, part: slice, frames: int) -> None:
        key = self.first[row, part].astype(_KEY).tobytes()
        self._spool.seek(self._start(row, part))
        for left in range(frames, 0, -_BLOCK_FRAMES):
            self._spool.write(key * min(left, _BLOCK_FRAMES))

    def _start(self, row: int, part: slice) -> int:
        return _KEY.itemsize * self.frames * (7 * row + part.start)


@compiled
def _follow(keys: Doubles, last: Doubles, first: Doubles, stray: Doubles) -> None:
    """Give each quaternion the sign of the `last`, and note how far keys `stray` from the `first`.

    q and −q are one rotation, but some players take the long way between them.
    """
    for node in range(len(keys)):
        for frame in range(keys.shape[1]):
            agreement = 0.0
            for part in range(4):
                agreement += keys[node, frame, 3 + part] * last[node, part]
            for part in range(4):
                keys[node, frame, 3 + part] *= -1 if agreement < 0 else 1
                last[node, part] = keys[node, frame, 3 + part]
            for part in range(7):
                off = abs(keys[node, frame, part] - first[node, part])
                stray[node, part] = max(stray[node, part], off)


def animate(
    builder: GlbBuilder, nodes: Sequence[int], tracks: Tracks, rate: float, **fields: Any
) -> None:
    """Add an animation, with `fields` such as its name. Each node has a row in the `tracks`."""
    times = (np.arange(tracks.frames)[:, None] / rate).astype(_KEY)
    ends = np.unique(times[[0, -1]], axis=0)
    every, both = (builder.array(keys, "SCALAR", bounds=True) for keys in (times, ends))
    channels, samplers = [], list[dict[str, int]]()

    @cache
    def held(value: tuple[float, ...], kind: str) -> dict[str, int]:
        keys = np.tile(np.asarray(value, _KEY), (len(ends), 1))
        return {"input": both, "output": builder.array(keys, kind)}

    # What stands still gets keys too. Blender would leave it as the last animation had it.
    for row, node in enumerate(nodes):
        keyed = {"scale": held(tuple(builder.tree["nodes"][node].get("scale", (1, 1, 1))), "VEC3")}
        for path, (kind, part) in _PATHS.items():
            first = tracks.first[row, part]
            if tracks.stray[row, part].max() > _STILL * np.abs(first).max():
                view = builder.view(tracks.read(row, part), tracks.size(part))
                keyed[path] = {
                    "input": every,
                    "output": builder.accessor(view, _KEY, len(times), kind),
                }
            else:
                keyed[path] = held(tuple(first), kind)
        for path, sampler in keyed.items():
            channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
            samplers.append(sampler)
    builder.append("animations", fields | {"channels": channels, "samplers": samplers})


def _character_keyer(character: Character, scene: GltfScene, rig: Rig) -> Keyer:
    """`rig` is the character's own, but for its channels."""
    poser, helpers = Poser(rig), HelperBones(character, scene.armature, rig, np.eye(3))

    def keys(values: Doubles) -> Doubles:
        pose = poser.pose(values)
        helpers.carry(*pose)
        transforms = scene.armature.transforms(*pose).values()
        places = np.array([own.translation for own in transforms])
        turns = np.array([own.rotation for own in transforms])
        return np.concatenate([places, to_quaternion(turns)], axis=-1)

    return keys


def _loose(rig: Rig, tracks: Tracks) -> set[int]:
    strays = tracks.stray[:, :3].max(axis=1) > _LOOSE * np.abs(tracks.first[:, :3]).max(axis=1)
    travellers = {index for index in trunk(rig) if rig.translations[index].axes}
    placed = {index for index, joint in enumerate(rig.joints) if joint.parent in (None, 0)}
    return {*np.flatnonzero(strays).tolist(), *(travellers & placed)}


def _blocks(chunks: Iterable[Doubles]) -> Iterator[Doubles]:
    """The same frames in blocks of one size, however small or large the chunks are."""
    waiting, count = [], 0
    for chunk in chunks:
        waiting.append(chunk)
        if (count := count + len(chunk)) >= _BLOCK_FRAMES:
            frames, count = np.concatenate(waiting), count % _BLOCK_FRAMES
            yield from frames[: len(frames) - count].reshape(-1, _BLOCK_FRAMES, frames.shape[1])
            waiting = [frames[len(frames) - count :]]
    if count:
        yield np.concatenate(waiting)
