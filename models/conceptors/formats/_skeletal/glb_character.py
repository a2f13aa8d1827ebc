"""A character's meshes as one plain GLB file, for a caller who poses them frame by frame."""

from conceptors.formats._skeletal.glb_builder import without_animations
from conceptors.formats._skeletal.glb_writer import opened
from conceptors.motion._retarget.character import Character, glb_of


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
    for node in builder.tree["nodes"]:
        if node.get("name") in taken:  # Such as a mesh "Head" beside the bone "Head".
            del node["name"]
    nodes = builder.tree["nodes"]
    for index, joint in armature.joints.items():
        builder.place(index, armature.in_rig(index))
        nodes[index]["name"] = armature.rig.joints[joint].name
        if (new := armature.parents[index]) is not None and new != scene.nodes[index].parent:
            builder.move(index, scene.nodes[index].parent, new)
    return b"".join(builder.pieces())
