"""What a file holds besides one clip: its list of animations."""

import numpy as np

from conceptors.formats import _packed
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._skeletal.fbx import FbxScene, is_fbx
from conceptors.formats._skeletal.gltf import GltfScene
from conceptors.formats._skeletal.gltf_file import is_gltf
from conceptors.formats._skeletal.scene import Scene
from conceptors.formats._source import Source

_USUAL_LIMITS = ReadLimits()


def animations(data: bytes, *, name: str, limits: ReadLimits = _USUAL_LIMITS) -> list[str]:
    """The animations of a glTF or FBX file, as values for `variable`; none for any other file.

    Those that hold a single pose, or move no joint, are left out.
    """
    with np.errstate(all="ignore"):
        scene = _scene(_unpacked(Source(data, name, ReadOptions(), limits)))
        return list(scene.animations()) if scene else []


def _unpacked(source: Source) -> Source:
    if _packed.is_gzip(source):
        return _packed.read_gzip(source)
    if len(source.members) == 1 and not is_gltf(source):
        return _packed.read_zip(source)
    return source


def _scene(source: Source) -> Scene | None:
    if is_fbx(source):
        return FbxScene(source)
    return GltfScene(source) if is_gltf(source) else None
