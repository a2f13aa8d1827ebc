"""An FBX file through ufbx. A line of JSON before the file says what is wanted.

`"scene"` asks for the nodes and takes, and `"meshes"` for the meshes and materials, both as JSON.
`[take, start, rate, frames, nodes]` asks for the transforms of those nodes, as 8-byte numbers: for
each node and frame a translation, a quaternion and a scale.
"""

import base64
import json
import os
import sys
from array import array
from typing import Any

import ufbx

TRANSFORM = ("Lcl Translation", "Lcl Rotation", "Lcl Scaling")

# The bindings (0.0.5) crash once an object of theirs has been freed and is asked for again, and on
# the way out. So all of them are kept, and the process ends without freeing any.
kept: list[Any] = []


def keep(thing: Any) -> Any:
    kept.append(thing)
    return thing


def each(things: Any) -> list[Any]:
    return keep(list(keep(things)))


def numbers(transform: Any) -> list[float]:
    return [*transform.translation, *transform.rotation, *transform.scale]


def summary_of(scene: Any) -> dict[str, Any]:
    nodes, settings = each(scene.nodes), keep(scene.settings)
    places = {node.element_id: node.typed_id for node in nodes}
    things = (ufbx.ElementType.MESH, ufbx.ElementType.CAMERA, ufbx.ElementType.LIGHT)
    return {
        "up": int(keep(settings.axes).up),
        "unit": settings.unit_meters,
        "rate": settings.frames_per_second,
        "nodes": [
            {
                "name": node.name,
                "parent": None if node.is_root else node.parent.typed_id,
                "transform": numbers(node.local_transform),
                "is_bone": node.attrib_type == ufbx.ElementType.BONE,
                "is_thing": node.attrib_type in things,
            }
            for node in nodes
        ],
        "bound": {
            cluster.bone_node.typed_id: [list(column) for column in cluster.bind_to_world]
            for cluster in each(scene.skin_clusters)
            if cluster.bone_node is not None
        },
        "takes": [describe_take(stack, places) for stack in each(scene.anim_stacks)],
    }


def describe_take(stack: Any, places: dict[int, int]) -> dict[str, Any]:
    """The take's own span of time, and that of the keys of each node that it animates."""
    spans: dict[int, list[float]] = {}
    keys = 0  # of the curve that has the most
    for layer in each(stack.layers):
        for animated in each(layer.anim_props):
            node = places.get(keep(animated.element).element_id)
            if node is not None and animated.prop_name in TRANSFORM:
                for curve in filter(None, each(keep(animated.anim_value).curves)):
                    if count := len(keep(curve.keyframes)):
                        keys = max(keys, count)
                        spans.setdefault(node, []).extend([curve.min_time, curve.max_time])
    keyed = {node: [min(times), max(times)] for node, times in spans.items()}
    span = [stack.time_begin, stack.time_end]
    return {"name": stack.name, "span": span, "keyed": keyed, "keys": keys}


def describe_meshes(scene: Any) -> dict[str, Any]:
    nodes = each(scene.nodes)
    # A group of levels of detail holds one mesh several times over, with the finest first.
    groups = [node for node in nodes if node.attrib_type == ufbx.ElementType.LOD_GROUP]
    coarse = {child.typed_id for group in groups for child in each(group.children)[1:]}
    shown = [node for node in nodes if node.visible and node.typed_id not in coarse]
    return {
        "meshes": [describe_mesh(node) for node in shown if keep(node.mesh) is not None],
        "materials": [describe_material(material) for material in each(scene.materials)],
        "pictures": {
            texture.filename: base64.b64encode(texture.content).decode()
            for texture in each(scene.textures)
            if texture.content
        },
    }


def describe_mesh(node: Any) -> dict[str, Any]:
    """A corner is one point of one face. Each matrix takes the points into its node's space."""
    mesh = node.mesh

    def attribute(own: Any) -> dict[str, Any] | None:
        return {"values": each(own.values), "indices": each(own.indices)} if own.exists else None

    return {
        "name": node.name,
        "node": node.typed_id,
        "matrix": node.geometry_to_node,
        "points": each(mesh.vertices),
        "corners": each(mesh.vertex_indices),
        "faces": [(face.index_begin, face.num_indices) for face in each(mesh.faces)],
        "face_slots": each(mesh.face_material),
        "materials": [material.typed_id for material in each(node.materials)],
        "normals": attribute(keep(mesh.vertex_normal)),
        "uvs": attribute(keep(mesh.vertex_uv)),
        "colors": attribute(keep(mesh.vertex_color)),
        "clusters": [
            {
                "node": cluster.bone_node.typed_id,
                "matrix": cluster.geometry_to_bone,
                "points": each(cluster.vertices),
                "weights": each(cluster.weights),
            }
            for skin in each(mesh.skin_deformers)[:1]
            for cluster in each(skin.clusters)
            if cluster.bone_node is not None
        ],
    }


def describe_material(material: Any) -> dict[str, Any]:
    base = keep(keep(material.pbr).base_color)
    files = each(base.texture.file_textures) if keep(base.texture) is not None else []
    return {
        "name": material.name,
        "color": base.value_vec4[:3] if base.has_value else (1, 1, 1),
        "picture": files[0].filename if files else None,
    }


def sample(scene: Any, take: int, start: float, rate: float, frames: int, nodes: list[int]) -> None:
    animation, every = keep(each(scene.anim_stacks)[take].anim), each(scene.nodes)
    for node in nodes:
        series = array("d")
        for frame in range(frames):
            time = start + frame / rate
            series.extend(numbers(ufbx.evaluate_transform(animation, every[node], time)))
        sys.stdout.buffer.write(series)


def main(data: bytes, max_bytes: int) -> None:
    request, _, file = data.partition(b"\n")
    wanted = json.loads(request)
    try:
        scene = ufbx.load_memory(
            keep(file),
            file_format=ufbx.FileFormat.FBX,
            load_external_files=False,
            ignore_geometry=wanted != "meshes",
            ignore_embedded=wanted != "meshes",
            generate_missing_normals=True,
            # FBX has three ways to inherit scale. This turns them all into the plain one.
            inherit_mode_handling=ufbx.InheritModeHandling.COMPENSATE,
        )
    except ufbx.OutOfMemoryError:
        raise MemoryError from None
    if wanted == "scene":
        sys.stdout.write(json.dumps(summary_of(keep(scene))))
    elif wanted == "meshes":
        sys.stdout.write(json.dumps(describe_meshes(keep(scene))))
    else:
        sample(keep(scene), *wanted)
    sys.stdout.flush()
    os._exit(0)
