"""Where Blender puts the joints of a GLB file. It needs a Python with bpy.

The argument is a JSON file of jobs, {path, animation, times}, which is replaced by the results:
{names, positions, box}, with y up. The box is around the meshes at the last of the times.
"""

import json
import sys
from pathlib import Path

import bpy


def imported(path: str, animation: str, times: list[float]) -> dict:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path, disable_bone_shape=True)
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
    graph = bpy.context.evaluated_depsgraph_get()
    meshes = [thing.evaluated_get(graph) for thing in scene.objects if thing.type == "MESH"]
    points = (mesh.matrix_world @ vertex.co for mesh in meshes for vertex in mesh.data.vertices)
    axes = list(zip(*((x, z, -y) for x, y, z in points), strict=True))
    box = [list(map(min, axes)), list(map(max, axes))]
    names = [bone.name for bone in armature.pose.bones]
    return {"names": names, "positions": positions, "box": box}


if __name__ == "__main__":
    jobs = Path(sys.argv[1])
    jobs.write_text(json.dumps([imported(**job) for job in json.loads(jobs.read_text())]))
