"""An FBX file through ufbx. A line of JSON before the file says what is wanted.

`null` asks for the scene, as JSON. `[take, start, rate, frames, nodes]` asks for the transforms of
those nodes, as 8-byte numbers: for each node and frame a translation, a quaternion and a scale.
"""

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


def describe(scene: Any) -> dict[str, Any]:
    nodes, settings = each(scene.nodes), keep(scene.settings)
    places = {node.element_id: node.typed_id for node in nodes}
    things = (ufbx.ElementType.MESH, ufbx.ElementType.CAMERA, ufbx.ElementType.LIGHT)
    return {
        "up": int(keep(settings.axes).up),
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


def sample(scene: Any, take: int, start: float, rate: float, frames: int, nodes: list[int]) -> None:
    animation, every = keep(each(scene.anim_stacks)[take].anim), each(scene.nodes)
    for node in nodes:
        series = array("d")
        for frame in range(frames):
            time = start + frame / rate
            series.extend(numbers(ufbx.evaluate_transform(animation, every[node], time)))
        sys.stdout.buffer.write(series)


def main(max_bytes: int) -> None:
    wanted = json.loads(sys.stdin.buffer.readline())
    try:
        scene = ufbx.load_memory(
            keep(sys.stdin.buffer.read()),
            file_format=ufbx.FileFormat.FBX,
            load_external_files=False,
            ignore_geometry=True,
            ignore_embedded=True,
            # FBX has three ways to inherit scale. This turns them all into the plain one.
            inherit_mode_handling=ufbx.InheritModeHandling.COMPENSATE,
        )
    except ufbx.OutOfMemoryError:
        raise MemoryError from None
    if wanted is None:
        sys.stdout.write(json.dumps(describe(keep(scene))))
    else:
        sample(keep(scene), *wanted)
    sys.stdout.flush()
    os._exit(0)
