"""What an engine would find in a baked file, read with no code of the library's."""

import numpy as np
from scipy.spatial.transform import Rotation

from tests.characters.files import unpacked

KINDS = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
AT_REST = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1]}


class Baked:
    def __init__(self, data):
        self.tree, self.binary = unpacked(data)
        self.nodes = self.tree["nodes"]
        self.animations = {own["name"]: own for own in self.tree.get("animations", [])}
        self.extras = {name: own.get("extras") for name, own in self.animations.items()}
        self.scene = self.tree["scenes"][0].get("extras")
        self.number = {node.get("name"): index for index, node in enumerate(self.nodes)}

    def array(self, index):
        accessor = self.tree["accessors"][index]
        view = self.tree["bufferViews"][accessor["bufferView"]]
        kind, width = np.dtype(KINDS[accessor["componentType"]]), WIDTHS[accessor["type"]]
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
        return np.ndarray((accessor["count"], width), kind, self.binary, start, strides)

    def times(self, name):
        return max(
            (self.array(own["input"])[:, 0] for own in self.animations[name]["samplers"]), key=len
        )

    def tracks(self, name):
        """{(node, path): a key for each frame}."""
        frames, animation = len(self.times(name)), self.animations[name]
        found = {}
        for channel in animation["channels"]:
            keys = self.array(animation["samplers"][channel["sampler"]]["output"]).astype(float)
            keys = keys if len(keys) == frames else np.repeat(keys[:1], frames, axis=0)
            found[channel["target"]["node"], channel["target"]["path"]] = keys
        return found

    def world(self, name=None):
        """Each node's matrices (nodes, frames, 4, 4), in an animation or at rest."""
        tracks, frames = (self.tracks(name), len(self.times(name))) if name else ({}, 1)
        world = np.zeros((len(self.nodes), frames, 4, 4))
        waiting = [(index, np.eye(4)) for index in self.tree["scenes"][0]["nodes"]]
        for index, above in waiting:
            node = self.nodes[index]
            place, turn, scale = (
                tracks.get((index, path), np.array([node.get(path, usual)], float))
                for path, usual in AT_REST.items()
            )
            local = np.tile(np.eye(4), (frames, 1, 1))
            local[:, :3, :3] = Rotation.from_quat(turn).as_matrix() * scale[:, None]
            local[:, :3, 3] = place
            if "matrix" in node:
                local = np.reshape(node["matrix"], (4, 4)).T
            world[index] = above @ local
            waiting += [(child, world[index]) for child in node.get("children", [])]
        return world

    def place(self, name, joint):
        return self.world(name)[self.number[joint], :, :3, 3]

    def vertices(self, name=None, frame=0):
        """Those of all meshes, in the world."""
        world, found = self.world(name)[:, frame], []
        for index, node in enumerate(self.nodes):
            for part in self.tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
                own = {key: self.array(number) for key, number in part["attributes"].items()}
                matrices = world[index]
                if "skin" in node:
                    skin = self.tree["skins"][node["skin"]]
                    unbind = self.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4).mT
                    bones = (world[skin["joints"]] @ unbind)[own["JOINTS_0"]]
                    matrices = (own["WEIGHTS_0"][..., None, None] * bones).sum(axis=1)
                points = np.pad(own["POSITION"], [(0, 0), (0, 1)], constant_values=1)
                found.append((matrices @ points[..., None])[:, :3, 0])
        return np.concatenate(found)

    def seam(self, name):
        """The largest angle between a joint's last key and its first, in degrees; and how sharply
        any joint's turning changes there, over the sharpest change elsewhere in the loop."""
        gap, changes = 0.0, []
        for (node, path), keys in self.tracks(name).items():
            if path == "rotation" and node != self.number[self.scene["root"]]:
                turns = Rotation.from_quat(keys)
                gap = max(gap, np.degrees((turns[0].inv() * turns[-1]).magnitude()))
                spins = (turns[:-1].inv() * turns[1:]).as_rotvec()
                changes.append(np.linalg.norm(spins - np.roll(spins, 1, axis=0), axis=1))
        sharpest = np.max(changes, axis=0)
        return gap, sharpest[0] / max(sharpest[1:].max(), 1e-4)

    def skate(self, name):
        """How far a foot slides in its worst stance, in metres, judged by its stillest joint."""
        world, times, worst = self.world(name), self.times(name), 0.0
        for foot, stances in self.extras[name]["contacts"].items():
            joints = [self.number[foot]]
            for joint in joints:
                joints += self.nodes[joint].get("children", [])
            steps = np.diff(world[joints][:, :, [0, 2], 3], axis=1)
            slides = np.linalg.norm(steps, axis=2).min(axis=0)
            for down, up in stances:
                worst = max(worst, slides[(times[:-1] >= down) & (times[1:] <= up)].sum())
        return worst
