"""The joint map that a VRM file states: VRM 0.x and 1.0 for characters, VRMA for animations."""

import re
from typing import Any

from conceptors.motion._retarget.names import FINGERS, SIDES
from conceptors.motion._retarget.roles import ROLES

EXTENSIONS = ("VRMC_vrm", "VRMC_vrm_animation", "VRM")
# Version 0.x has the last three of these in a thumb, and 1.0 all but the third.
_PHALANGES = ("metacarpal", "proximal", "intermediate", "distal")


def human_bones(extensions: dict[str, Any], nodes: int) -> dict[str, int]:
    """The node of each bone, under names such as "left_upper_leg". Faulty entries are left out."""
    match next((extensions[name] for name in EXTENSIONS if name in extensions), None):
        case {"humanoid": {"humanBones": dict(bones)}}:
            entries = list(bones.items())
        case {"humanoid": {"humanBones": list(bones)}}:
            entries = [(bone.get("bone"), bone) for bone in bones if isinstance(bone, dict)]
        case _:
            entries = []
    return {
        re.sub("([A-Z])", r"_\1", str(name)).lower(): node
        for name, entry in entries
        # Version 0.x gives a bone that the character lacks the node −1.
        if isinstance(entry, dict) and type(node := entry.get("node")) is int and 0 <= node < nodes
    }


def roles_of(bones: dict[str, int]) -> dict[int, str]:
    """The role of each node that has one."""
    bones = bones | ({"chest": bones["upper_chest"]} if "upper_chest" in bones else {})
    for finger in (f"{side}_{finger}" for side in SIDES for finger in FINGERS):
        chain = [bones[name] for part in _PHALANGES if (name := f"{finger}_{part}") in bones]
        bones |= {f"{finger}_{count}": node for count, node in enumerate(chain, 1)}
    return {bones[role]: role for role in reversed(ROLES) if role in bones}
