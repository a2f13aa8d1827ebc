"""A character's meshes as one plain GLB file, for a caller who poses them frame by frame."""

from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._skeletal.glb_builder import repacked
from conceptors.formats._skeletal.gltf import GltfScene
from conceptors.formats._source import Source
from conceptors.motion._retarget.character import Character, glb_of
from conceptors.motion._rig.kinematics import to_quaternion

# A character has passed the caller's limits already.
_NO_LIMITS = ReadLimits(max_channels=2**62, max_bytes=2**62)


def write_character(character: Character) -> bytes | None:
    """A GLB file without animations, or None for a character that is only a skeleton.

    It stands in the zero pose of `character.skeleton`, and each joint's node has the joint's name.
    """
    if (glb := glb_of(character)) is None:
        return None
    scene = GltfScene(Source(glb, character.name, ReadOptions(), _NO_LIMITS))
    builder, armature = repacked(scene.file), scene.armature
    builder.tree.pop("animations", None)
    for index, joint in armature.joints.items():
        node, rest = builder.tree["nodes"][index], armature.rest[index]
        node.pop("matrix", None)
        node["name"] = armature.rig.joints[joint].name
        node["translation"], node["scale"] = rest.translation[0].tolist(), rest.scale[0].tolist()
        node["rotation"] = to_quaternion(rest.rotation[0]).tolist()
    return b"".join(builder.pieces())
