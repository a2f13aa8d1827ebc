"""glTF, FBX and SMPL files for the tests, written without the library."""

import base64
import io
import json
import struct
import zipfile
import zlib

import numpy as np
from scipy.spatial.transform import Rotation

from conceptors import formats

COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}
KINDS = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def read(data, **options):
    return formats.read(data, name="clip", options=formats.ReadOptions(**options))


def written(pattern, format="glb", character=None, chunk=10_000):
    chunks = (pattern.values[start : start + chunk] for start in range(0, pattern.frames, chunk))
    shape = {"frames": pattern.frames, "channels": pattern.channels}
    motion = {"frame_rate": pattern.frame_rate, "skeleton": pattern.skeleton}
    return b"".join(formats.write(format, chunks, **shape, **motion, character=character))


def places(pattern):
    """Each joint's world positions (frames, 3), by name."""
    names = [joint["name"] for joint in pattern.skeleton.hierarchy()]
    return dict(zip(names, pattern.skeleton.positions(pattern.values).swapaxes(0, 1), strict=True))


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def unpacked(glb):
    """The JSON and the binary chunk of a GLB file."""
    (size,) = struct.unpack_from("<I", glb, 12)
    return json.loads(glb[20 : 20 + size]), glb[28 + size :]


def png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    pixel = chunk(b"IDAT", zlib.compress(b"\0\xff\x80\0"))
    return b"\x89PNG\r\n\x1a\n" + header + pixel + chunk(b"IEND", b"")


def data_uri(data, media_type="application/octet-stream"):
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


class Gltf:
    def __init__(self, nodes):
        children = {child for node in nodes for child in node.get("children", [])}
        roots = [index for index in range(len(nodes)) if index not in children]
        self.tree = {"asset": {"version": "2.0"}, "nodes": nodes, "scenes": [{"nodes": roots}]}
        self.binary = b""

    def add(self, key, item):
        self.tree.setdefault(key, []).append(item)
        return len(self.tree[key]) - 1

    def view(self, data, **fields):
        place = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data)}
        self.binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", place | fields)

    def accessor(self, values, dtype="float32", **fields):
        values = np.asarray(values, dtype).reshape(len(values), -1)
        shape = {"count": len(values), "type": KINDS[values.shape[1]]}
        bounds = {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        stored = {"bufferView": self.view(values.tobytes()), "componentType": COMPONENTS[dtype]}
        return self.add("accessors", stored | shape | bounds | fields)

    def animate(self, name, *tracks):
        """Tracks are (node, path, times, values or an accessor's number[, interpolation])."""
        channels, samplers = [], []
        for node, path, times, values, *kind in tracks:
            output = values if isinstance(values, int) else self.accessor(values)
            sampler = {"input": self.accessor(times), "output": output}
            channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
            samplers.append(sampler | {"interpolation": kind[0] if kind else "LINEAR"})
        self.add("animations", {"name": name, "channels": channels, "samplers": samplers})
        return self

    def text(self, uri=None):
        buffers = [{"byteLength": len(self.binary), "uri": uri or data_uri(self.binary)}]
        return json.dumps({"buffers": buffers} | self.tree, indent=1).encode()

    def glb(self):
        text = json.dumps({"buffers": [{"byteLength": len(self.binary)}]} | self.tree).encode()
        text += b" " * (-len(text) % 4)
        size = 28 + len(text) + len(self.binary)
        head = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
        return head + text + struct.pack("<I4s", len(self.binary), b"BIN\0") + self.binary


def about(axis, degrees):
    return Rotation.from_euler(axis, np.reshape(degrees, (-1, 1)), degrees=True).as_quat()


def crane(**top):
    """A stand, and on it three bones: a base, an arm 1 up, and a tip 2 along x."""
    gltf = Gltf(
        [
            {"name": "stand", "children": [1]} | top,
            {"name": "base", "children": [2]},
            {"name": "arm", "translation": [0, 1, 0], "children": [3]},
            {"name": "tip", "translation": [2, 0, 0]},
        ]
    )
    gltf.add("skins", {"joints": [1, 2, 3]})
    return gltf


def swinging(name="swing", **top):
    """The crane's arm turns by 90° about z in one second."""
    return crane(**top).animate(name, (2, "rotation", [0, 1], about("z", [0, 90])))


def fbx(takes, up=1, pre_rotation=(0, 0, 0)):
    """The crane as FBX text. In each take the arm turns about z, from 0 to so many degrees."""
    second = 46186158000
    bones = {"base": (0, 0, 0), "my arm": (0, 1, 0), "tip": (2, 0, 0)}
    objects, links = [], []
    for number, (name, offset) in enumerate(bones.items(), 1):
        turn = ",".join(map(str, pre_rotation if number == 2 else (0, 0, 0)))
        objects += [
            f'NodeAttribute: {number + 10}, "NodeAttribute::", "LimbNode" {{',
            'TypeFlags: "Skeleton"\n}',
            f'Model: {number}, "Model::{name}", "LimbNode" {{\nProperties70: {{',
            'P: "RotationActive", "bool", "", "",1',
            f'P: "PreRotation", "Vector3D", "Vector", "",{turn}',
            f'P: "Lcl Translation", "Lcl Translation", "", "A",{",".join(map(str, offset))}',
            "}\n}",
        ]
        links += [f'"OO",{number},{number - 1}', f'"OO",{number + 10},{number}']
    for count, (name, degrees) in enumerate(takes.items(), 1):
        stack, layer, node, curve = range(100 * count, 100 * count + 4)
        objects += [
            f'AnimationStack: {stack}, "AnimStack::{name}", "" {{\nProperties70: {{',
            f'P: "LocalStop", "KTime", "Time", "",{second}\n}}\n}}',
            f'AnimationLayer: {layer}, "AnimLayer::Base", "" {{\n}}',
        ]
        links.append(f'"OO",{layer},{stack}')
        if degrees is not None:
            objects += [
                f'AnimationCurveNode: {node}, "AnimCurveNode::R", "" {{\n}}',
                f'AnimationCurve: {curve}, "AnimCurve::", "" {{\nKeyTime: *2 {{\na: 0,{second}\n}}',
                f"KeyValueFloat: *2 {{\na: 0,{degrees}\n}}\nKeyAttrFlags: *1 {{\na: 4\n}}",
                "KeyAttrDataFloat: *4 {\na: 0,0,0,0\n}\nKeyAttrRefCount: *1 {\na: 2\n}\n}",
            ]
            links += [
                f'"OO",{node},{layer}',
                f'"OP",{node},2, "Lcl Rotation"',
                f'"OP",{curve},{node}, "d|Z"',
            ]
    return fbx_text(objects, links, up)


def fbx_text(objects, links, up):
    settings = {
        "UpAxis": up,
        "UpAxisSign": 1,
        "FrontAxis": 3 - up,
        "FrontAxisSign": 1,
        "CoordAxis": 0,
        "CoordAxisSign": 1,
        "TimeMode": 11,
    }
    lines = [
        "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}",
        "GlobalSettings: {\nProperties70: {",
        *(f'P: "{key}", "int", "Integer", "",{value}' for key, value in settings.items()),
        "}\n}\nObjects: {",
        *objects,
        "}\nConnections: {",
        *(f"C: {link}" for link in links),
        "}\n",
    ]
    return "\n".join(lines).encode()


def npz(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()
