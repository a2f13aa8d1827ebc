"""The tree of nodes in a glTF or FBX file, and the rig that stands for it.

A node has axes and a scale of its own. The rig has neither: its offsets are those of the rest pose
in the world's axes and units, and its angles turn each joint away from that pose, as in BVH.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors._rotations import to_euler, to_vector, turned, unit
from conceptors.formats._skeletal.rehanging import Bone, Tree, rehung
from conceptors.formats._source import Source
from conceptors.formats._text import printable, quoted
from conceptors.motion._retarget.names import meaning
from conceptors.motion._rig.channels import POSITIONS, usual_rotations, with_channels
from conceptors.motion._rig.joints import ZERO, Rig, UniqueNames, validated
from conceptors.motion._rig.posing import rest_positions

# A joint that strays less than this from its offset, in skeleton sizes, gets no position channels.
_STRAY = 2e-5
# The bind pose is the rest pose if this share of its bones are as long as the nodes say.
_SAME_BONES = 0.7
# How Rigify marks the bones that deform the mesh. It tells them even in a file without the mesh.
_DEFORMS = re.compile(r"(^|[:|])DEF[-_]")
_UNFIT_FOR_NAMES = re.compile(r"[\x00-\x1f\s{}]+")


class Transform(NamedTuple):
    """A node in its parent's space. Each part has a row for each frame, or one for all."""

    translation: Doubles  # (frames, 3)
    rotation: Doubles  # (frames, 3, 3)
    scale: Doubles  # (frames, 3)

    @classmethod
    def of(cls, matrix: Doubles) -> Transform:
        """From a 4 × 4 matrix, less any shear. A mirror goes into the scale along x."""
        linear = matrix[:3, :3]
        scale = np.linalg.norm(linear, axis=0) * [-1 if np.linalg.det(linear) < 0 else 1, 1, 1]
        left, _, right = np.linalg.svd(linear / np.where(scale == 0, 1, scale))
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        return cls(matrix[None, :3, 3], (left @ right)[None], scale[None])

    def matrix(self) -> Doubles:
        """The first frame as a 4 × 4 matrix."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.rotation[0] * self.scale[0], self.translation[0]
        return matrix


class _Placed(NamedTuple):
    """A node in the world. `axes` is `linear` without any scale but the mirrors."""

    position: Doubles
    linear: Doubles
    axes: Doubles

    def child(self, local: Transform, mirror: Doubles) -> _Placed:
        return _Placed(
            self.position + turned(self.linear, local.translation),
            self.linear @ (local.rotation * local.scale[:, None]),
            self.axes @ (local.rotation * mirror),
        )


_WORLD = _Placed(np.zeros((1, 3)), np.eye(3)[None], np.eye(3)[None])


@dataclass(frozen=True)
class SceneNode:
    name: str
    parent: int | None
    default: Transform  # where it is while nothing animates it
    is_bone: bool  # a skin lists it, or the file calls it a bone
    is_animated: bool  # by any of the file's animations
    is_thing: bool  # it is a mesh, a camera or a light
    is_hidden: bool = False  # it is only in another scene than the one that is read
    role: str | None = None  # in a humanoid, if the file states it
    skin: Doubles | None = None  # the middle of the mesh that it moves, if that is known


class Armature:
    """The nodes of a scene that make up its skeleton, the same for all of its animations.

    `skins` has, for each skin, the 4 × 4 matrix of each of its bones as the skin was bound.
    """

    def __init__(
        self,
        source: Source,
        nodes: Sequence[SceneNode],
        skins: Iterable[Mapping[int, Doubles]],
        up: int,
    ) -> None:
        self.source, self._nodes = source, nodes
        self._every_node = order = _parents_first(source.name, nodes)
        chosen = _choose_joints(nodes, order)
        source.check_shape(1, 3 * len(chosen))
        needed = _with_ancestors(nodes, order, chosen)
        self._order = [index for index in order if index in needed]
        self.rest = {index: nodes[index].default for index in self._order}
        for bound in reversed(skins := list(skins)):
            self.rest |= {i: own for i, own in _bind_pose(nodes, bound).items() if i in needed}
        self._mirrors = {i: np.where(self.rest[i].scale[0] < 0, -1.0, 1.0) for i in self._order}
        self._at_rest = dict(self._walk(self.rest.__getitem__))
        self._check_finite(*(part for placed in self._at_rest.values() for part in placed))
        in_file: Tree = {
            index: nodes[index].parent if nodes[index].parent in chosen else None
            for index in self._order
            if index in chosen
        }
        states_roles = any(nodes[index].role for index in chosen)
        keeps_tree = states_roles or source.options.rehang is False
        # For each node that is a joint, its parent in the rig. That may not be the node's parent.
        self.parents = in_file if keeps_tree else self._rehung(in_file, up)
        self.is_rehung = self.parents != in_file
        joints = _depth_first(self.parents)
        # Each node comes after its parent in the file, and each joint after its parent in the rig.
        placed = dict[int, None]()
        for joint in joints:
            line = [joint]
            while (parent := nodes[line[-1]].parent) is not None and parent not in placed:
                line.append(parent)
            placed |= dict.fromkeys(reversed(line))
        self._order = list(placed)
        # For each node that is a joint, its place in the rig.
        self.joints: dict[int, int] = {}
        self.rig = self._make_rig(joints, up, is_posed=not skins and not states_roles)

    @property
    def skin(self) -> dict[int, Doubles]:
        """For each of the rig's joints that moves a part of a mesh, the way to that part."""
        centres = ((index, self._nodes[index].skin) for index in self.joints)
        return {
            self.joints[index]: self._at_rest[index].linear[0] @ centre
            for index, centre in centres
            if centre is not None and self._nodes[index].is_bone
        }

    def world(self, space: Doubles) -> dict[int | None, Doubles]:
        """Every node's 4 × 4 matrix at rest, parents first. That of None is the world's `space`."""
        world: dict[int | None, Doubles] = {None: space}
        for index in self._every_node:
            node = self._nodes[index]
            world[index] = world[node.parent] @ self.rest.get(index, node.default).matrix()
        return world

    def clip(self, animate: Callable[[int], Transform], frames: int) -> tuple[Rig, Doubles]:
        """The channels for an animation, which gives each node's transform.

        The rig gains position channels wherever a joint leaves its offset, so every joint is
        where the file puts it, however the bones above it are scaled.
        """
        least = _STRAY * np.ptp(rest_positions(self.rig), axis=0).max()
        series, moved = {}, {}
        above: dict[int | None, tuple[Doubles, Doubles]] = {}
        waiting = Counter(self.parents.values())
        for index, placed in self._walk(animate):
            if index not in self.joints:
                continue
            self._check_finite(*placed)
            joint, parent = self.joints[index], self.parents[index]
            place, rotation = placed.position, placed.axes @ self._at_rest[index].axes[0].T
            if waiting[index]:
                above[index] = place, rotation
            if parent in above:
                waiting[parent] -= 1
                origin, turn = above[parent] if waiting[parent] else above.pop(parent)
                back = turn.swapaxes(1, 2)
                place, rotation = turned(back, place - origin), back @ rotation
            own = self.rig.joints[joint]
            series[joint] = np.degrees(to_euler(rotation, self.rig.rotations[joint].axes))
            if own.parent is None or np.abs(place - own.offset).max() > least:
                moved[joint] = place
        rig = with_channels(self.rig, moving=moved)
        self.source.check_shape(frames, len(rig.channels))
        values = np.empty((frames, len(rig.channels)))
        for joint, angles in series.items():
            values[:, rig.rotations[joint].columns] = angles
        for joint, place in moved.items():
            values[:, rig.translations[joint].columns] = place
        return rig, values

    def transforms(self, positions: Doubles, rotations: Doubles) -> dict[int, Transform]:
        """The inverse of `clip`: each joint's node, for world poses (joints, frames, ...)."""
        found: dict[int, Transform] = {}
        placed: dict[int | None, _Placed] = {None: _WORLD}
        for index in self._order:
            parent, local = placed[self._nodes[index].parent], self._nodes[index].default
            if (joint := self.joints.get(index)) is not None:
                axes = rotations[joint] @ self._at_rest[index].axes * self._mirrors[index]
                reach = positions[joint] - parent.position
                found[index] = local = Transform(
                    turned(_inverse(parent.linear), reach),
                    parent.axes.swapaxes(1, 2) @ axes,
                    self.rest[index].scale,
                )
            placed[index] = parent.child(local, self._mirrors[index])
        return {index: found[index] for index in self.joints}

    def _walk(self, local: Callable[[int], Transform]) -> Iterator[tuple[int, _Placed]]:
        """Each node in the world. A long clip is large, so it is kept only for its children."""
        placed: dict[int | None, _Placed] = {None: _WORLD}
        waiting = Counter(self._nodes[index].parent for index in self._order)
        for index in self._order:
            parent = self._nodes[index].parent
            waiting[parent] -= 1
            above = placed[parent] if waiting[parent] else placed.pop(parent)
            here = above.child(local(index), self._mirrors[index])
            if waiting[index]:
                placed[index] = here
            yield index, here

    def _rehung(self, tree: Tree, up: int) -> Tree:
        """The body in one piece, unless the caller asks for a channel of a control bone."""
        body = rehung(tree, {index: self._bone(index) for index in tree}, up)
        controls = {_joint_name(self._nodes[index].name) for index in tree.keys() - body.keys()}
        wanted = self.source.options.channels or ()
        return tree if any({name, name.rpartition(".")[0]} & controls for name in wanted) else body

    def _bone(self, index: int) -> Bone:
        node, placed = self._nodes[index], self._at_rest[index]
        name = meaning(node.name)
        is_marked = _DEFORMS.search(node.name) is not None and not name.is_tip
        deforms = is_marked or (node.is_bone and node.skin is not None)
        # Blender, where rigs in pieces come from, has each bone along its y.
        return Bone(name, placed.position[0], unit(placed.linear[0, :, 1]), deforms)

    def _make_rig(self, chosen: list[int], up: int, is_posed: bool) -> Rig:
        given = [_joint_name(self._nodes[index].name) or f"node_{index}" for index in chosen]
        names, joints = UniqueNames(given), list[dict[str, object]]()
        first_child = {self.parents[index]: index for index in reversed(chosen)}
        axes = np.array([self._at_rest[index].axes[0] for index in chosen])
        axes = to_vector(axes * np.sign(np.linalg.det(axes))[:, None, None]).round(8).tolist()
        for index, name, own in zip(chosen, map(names.keep, given), axes, strict=True):
            above, place = self.parents[index], self._at_rest[index].position[0]
            parent = None if above is None else self.joints.get(above)
            self.joints[index] = len(joints)
            if above is None or parent is None:
                offset, channels = ZERO, POSITIONS + usual_rotations(up, None)
            else:
                offset = (place - self._at_rest[above].position[0]).tolist()
                below = self._at_rest[first_child.get(index, above)].position[0]
                channels = usual_rotations(up, below - place)
            joints.append({"name": name, "parent": parent, "offset": offset, "channels": channels})
            joints[-1] |= {"axes": own, "role": self._nodes[index].role}
            if index not in first_child:
                end = {"name": names.new(f"{name}_End"), "parent": len(joints) - 1}
                joints.append(end | {"offset": self._tip(index, name), "end_site": True})
        fields = {"family": "bvh", "joints": joints, "layout": list(self.joints.values()), "up": up}
        fields |= {"up_stated": True, "posed": is_posed}
        return validated(Rig, fields, f'The skeleton of "{self.source.name}"')

    def _tip(self, index: int, name: str) -> Sequence[float]:
        """Where a last bone ends, which these formats do not say.

        It matters only for a limb without a hand or foot. Its second bone is taken to be as long
        as its first, and to lie along the same axis of its node.
        """
        said, parent = meaning(name), self._nodes[index].parent
        if said.parts not in (("lower_arm",), ("lower_leg",)) or said.is_tip or parent is None:
            return ZERO
        if (
            self._nodes[index].is_thing
            or said.is_helper
            or meaning(self._nodes[parent].name).parts == said.parts
        ):
            return ZERO
        return (self._at_rest[index].linear[0] @ self.rest[index].translation[0]).tolist()

    def _check_finite(self, *arrays: Doubles) -> None:
        if not all(np.isfinite(array).all() for array in arrays):
            raise self.source.error(
                "places a joint with a number that is not finite. Export it again."
            )


def _joint_name(text: str) -> str:
    """A node's name as one word, which every reader of BVH can take."""
    return _UNFIT_FOR_NAMES.sub("_", printable(text[:200]).strip())


def _depth_first(tree: Tree) -> list[int]:
    children: dict[int | None, list[int]] = {}
    for index, parent in tree.items():
        children.setdefault(parent, []).append(index)
    order, stack = [], children.get(None, [])[::-1]
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], [])[::-1]
    return order


def _parents_first(name: str, nodes: Sequence[SceneNode]) -> list[int]:
    order = _depth_first({index: node.parent for index, node in enumerate(nodes)})
    if len(order) < len(nodes):
        lost = min(set(range(len(nodes))) - set(order))
        raise FormatError(
            f'The nodes of "{name}" form a cycle, at or above node {lost} '
            f"({quoted(nodes[lost].name)}). Export it again."
        )
    return order


def _with_ancestors(nodes: Sequence[SceneNode], order: list[int], some: set[int]) -> set[int]:
    found = set(some)
    for index in reversed(order):
        if index in found and (parent := nodes[index].parent) is not None:
            found.add(parent)
    return found


def _choose_joints(nodes: Sequence[SceneNode], order: list[int]) -> set[int]:
    """The bones, the nodes that move or join them, and the markers and moving parts on them.

    In a scene without bones, such as a robot of rigid parts, whatever is animated is a bone.
    """
    bones = {index for index in order if nodes[index].is_bone}
    rigid = not bones
    bones = bones or {index for index in order if nodes[index].is_animated}
    above = _with_ancestors(nodes, order, bones)
    branches = Counter(nodes[index].parent for index in above)
    chosen: set[int] = set()
    for index in order:
        node = nodes[index]
        if index in above:
            starts = index in bones or node.is_animated or branches[index] > 1
            belongs = starts or node.parent in chosen
        else:
            belongs = node.parent in chosen and (rigid or node.is_animated or not node.is_thing)
        if belongs:
            chosen.add(index)
    return chosen


def _bind_pose(nodes: Sequence[SceneNode], bound: Mapping[int, Doubles]) -> dict[int, Transform]:
    """The pose in which a skin was bound, where the nodes have left it and it fits them.

    Exporters often leave the nodes in some frame of an animation. The bind pose is the T-pose or
    A-pose, but in the mesh's space, which may be turned and scaled against the world's.
    """
    bound = {index: matrix for index, matrix in bound.items() if _is_regular(matrix)}
    pose, tops = {}, []
    for index, matrix in bound.items():
        if (parent := nodes[index].parent) in bound:
            pose[index] = Transform.of(_inverse(bound[parent]) @ matrix)
        else:
            tops.append(index)
    given = {index: nodes[index].default for index in pose}
    fitting = [
        np.linalg.norm(pose[index].translation - own.translation)
        <= 0.01 * np.linalg.norm(own.translation) + 1e-6
        and np.allclose(pose[index].scale, own.scale, rtol=0.01)
        for index, own in given.items()
    ]
    if not pose or np.mean(fitting) < _SAME_BONES:
        return {}
    if all(np.allclose(pose[i].matrix(), own.matrix(), atol=1e-3) for i, own in given.items()):
        return {}
    size = sum(float(np.linalg.norm(own.translation)) for own in given.values())
    for index in tops:
        default = nodes[index].default
        into_parent = (default.matrix() @ np.linalg.inv(bound[index]))[:3, :3]
        squared = np.eye(4)
        squared[:3, :3] = _nearest_quarter_turns(into_parent)
        top = Transform.of(squared @ bound[index])
        # The mesh may also be shifted. A body's bones add up to some five times its height.
        near = np.linalg.norm(top.translation - default.translation) < 0.05 * size
        pose[index] = top if near else top._replace(translation=default.translation)
    # A mirror can stand in the scale along any axis, and the animations use the node's.
    return {
        index: own._replace(scale=nodes[index].default.scale)
        for index, own in pose.items()
        if (own.scale > 0).all() and (nodes[index].default.scale > 0).all()
    }


def _nearest_quarter_turns(linear: Doubles) -> Doubles:
    """The matrix of the same size that is nearest to `linear` and takes axes to axes."""
    result, left = np.zeros((3, 3)), np.abs(linear)
    for _ in range(3):
        row, column = np.unravel_index(left.argmax(), left.shape)
        result[row, column] = np.sign(linear[row, column])
        left[row], left[:, column] = -1, -1
    return result * np.abs(np.linalg.det(linear)) ** (1 / 3)


def _is_regular(matrix: Doubles) -> bool:
    is_affine = np.abs(matrix).max() < 1e12 and np.allclose(matrix[3], [0, 0, 0, 1], atol=1e-4)
    return bool(is_affine and abs(np.linalg.det(matrix)) > 1e-24)


def _inverse(linear: Doubles) -> Doubles:
    try:
        return np.asarray(np.linalg.inv(linear), np.float64)
    except np.linalg.LinAlgError:  # A bone is hidden by a scale of 0.
        return np.asarray(np.linalg.pinv(linear), np.float64)
