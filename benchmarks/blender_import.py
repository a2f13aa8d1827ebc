"""Where Blender puts the joints of a GLB file, for characters.py. It needs a Python with bpy.

The argument is a JSON file of jobs, {path, animation, times}, which is replaced by the results:
{names, positions}, with y up.
"""

import json
import sys
from pathlib import Path

import bpy


def imported(path: str, animation: str, times: list[float]) -> dict:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path)
    scene, action = bpy.context.scene, bpy.data.actions[animation]
    (armature,) = (thing for thing in scene.objects if thing.type == "ARMATURE")
    for track in armature.animation_data.nla_tracks:
        track.mute = True
    armature.animation_data.action = action
    armature.animation_data.action_slot = action.slots[0]
    positions = []
    for time in times:
        frame = time * scene.render.fps
        scene.frame_set(int(frame), subframe=frame % 1)
        heads = (armature.matrix_world @ bone.head for bone in armature.pose.bones)
        positions.append([(x, z, -y) for x, y, z in heads])
    return {"names": [bone.name for bone in armature.pose.bones], "positions": positions}


if __name__ == "__main__":
    jobs = Path(sys.argv[1])
    jobs.write_text(json.dumps([imported(**job) for job in json.loads(jobs.read_text())]))
