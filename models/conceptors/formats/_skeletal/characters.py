"""What a file holds besides one clip: a character, and a list of animations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import ConceptorError, FormatError, PatternError
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._skeletal.bvh import is_bvh, parse_bvh
from conceptors.formats._skeletal.clip import make_clip
from conceptors.formats._skeletal.fbx import FbxScene, is_fbx
from conceptors.formats._skeletal.fbx_meshes import FbxMeshes
from conceptors.formats._skeletal.glb_builder import repacked
from conceptors.formats._skeletal.gltf import GltfScene
from conceptors.formats._skeletal.gltf_file import is_gltf
from conceptors.formats._skeletal.scene import Scene
from conceptors.formats._source import Source
from conceptors.motion._retarget.character import Character
from conceptors.motion._retarget.rig_matching import NamedRig
from conceptors.motion._rig.channels import rest_frame
from conceptors.motion._rig.conventions import judge_up_axis, up_evidence

_USUAL_LIMITS = ReadLimits()


def animations(data: bytes, *, name: str, limits: ReadLimits = _USUAL_LIMITS) -> list[str]:
    """The animations of a glTF or FBX file, as values for `variable`; none for any other file.

    Those that hold a single pose, or move no joint, are left out.
    """
    with np.errstate(all="ignore"):
        scene = _scene(_unpacked(Source(data, name, limits)))
        return list(scene.animations()) if scene else []


def read_character(
    data: bytes,
    *,
    name: str,
    joint_map: Mapping[str, str | None] | None = None,
    limits: ReadLimits = _USUAL_LIMITS,
    rehang: bool = True,
) -> Character:
    """Read a rig from GLB, glTF, FBX or BVH, or from a zip with a glTF or FBX and its files.

    `joint_map` is as for `Character.with_joint_map`. A body in loose pieces, as Rigify exports it,
    is hung together, unless `rehang` is false or the map names one of its control bones.
    Raises FormatError, PatternError or LimitError.
    """
    if not name.strip():
        raise PatternError("A character needs a name that is not blank.")
    with np.errstate(all="ignore"):
        upload = Source(data, name, limits, ReadOptions(rehang=rehang))
        source = _unpacked(upload)
        zipped = [member for member in source.members if member.lower().endswith(".fbx")]
        if len(zipped) == 1 and not is_gltf(source):  # beside its pictures
            source = replace(source, data=source.member(zipped[0]))
        if scene := _scene(source):
            character = _from_scene(scene, upload)
            if scene.armature.is_rehung:
                again = partial(read_character, data, name=name, limits=limits, rehang=False)
                character = replace(character, _read_with_controls=again)
        elif is_bvh(source):
            character = _from_bvh(source)
        else:
            raise FormatError(
                f'"{name}" is not a character. Give a rigged GLB, a BVH file, or a glTF or FBX '
                "file, in a zip with its other files if it has any."
            )
    return character.with_joint_map(joint_map or {})


def _from_scene(scene: Scene, upload: Source) -> Character:
    rig, at_rest = scene.armature.clip(scene.armature.rest.__getitem__, 1)
    source, glb, unit = scene.source, None, 1.0
    if isinstance(scene, GltfScene):
        try:
            glb = b"".join(repacked(scene.file).pieces())
        except FormatError:
            raise
        except (ValueError, RecursionError):
            raise scene.file.damaged("its JSON holds NaN, or is nested too deeply") from None
    elif isinstance(scene, FbxScene):
        unit = scene.unit
        try:
            glb = FbxMeshes(scene, upload).glb()
        except (ConceptorError, ValueError, IndexError) as error:
            source.warn(f"The meshes could not be read: {error}")
        if glb is None:
            source.warn("Only the skeleton is used, so GLB shows it as a plain figure.")
    named = NamedRig(f'"{source.name}"', rig, [at_rest], scene.armature.skin)
    return Character(source.name, named, tuple(source.warnings), glb, unit)


def _from_bvh(source: Source) -> Character:
    text = source.text.rstrip()
    if text.endswith("}") and text.count("{") == text.count("}"):  # a hierarchy alone
        source = replace(source, data=f"{text}\nMOTION\nFrames: 0\nFrame Time: 1\n".encode())
    rig, values, rate = parse_bvh(source)
    if len(values) >= MIN_FRAMES:
        # What is said of the frames does not bear on the character.
        rig, values, _ = make_clip(replace(source, warnings=[]), rig, values, rate)
    else:
        values = values[np.isfinite(values).all(axis=1)]
        evidence = up_evidence(rig, values if len(values) else rest_frame(rig))
        rig = rig.changed(up=judge_up_axis([evidence])[0])
    named = NamedRig(f'"{source.name}"', rig, [values])
    return Character(source.name, named, tuple(source.warnings))


def _unpacked(source: Source) -> Source:
    is_packed = source.is_gzip() or (len(source.members) == 1 and not is_gltf(source))
    return source.unpack() if is_packed else source


def _scene(source: Source) -> Scene | None:
    if is_fbx(source):
        return FbxScene(source)
    return GltfScene(source) if is_gltf(source) else None
