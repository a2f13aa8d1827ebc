"""Skinned humanoids of many makes, as glTF, and how closely one body follows another."""

from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from tests.characters.files import Gltf, data_uri, places, png

LEG = ("upper_leg", "lower_leg", "foot", "toes")
ARM = ("shoulder", "upper_arm", "lower_arm", "hand")
# For each make: how it writes a side and a part, and its words for the leg and the arm.
MAKES = {
    "mixamo": ("mixamorig:{Side}{}", "UpLeg Leg Foot ToeBase Shoulder Arm ForeArm Hand"),
    "unreal": ("{}_{s}", "thigh calf foot ball clavicle upperarm lowerarm hand"),
    "vrm": ("J_Bip_{S}_{}", "UpperLeg LowerLeg Foot ToeBase Shoulder UpperArm LowerArm Hand"),
    "biped": ("Bip01 {S} {}", "Thigh Calf Foot Toe0 Clavicle UpperArm Forearm Hand"),
    "daz": ("{s}{}", "ThighBend Shin Foot Toe Collar ShldrBend ForearmBend Hand"),
    "rigify": ("DEF-{}.{S}", "thigh shin foot toe shoulder upper_arm forearm hand"),
    "smpl": ("{side}_{}", "hip knee ankle foot collar shoulder elbow wrist"),
    "nameless": None,
}
SEGMENTS = [
    (f"{side}_{start}", f"{side}_{end}")
    for side in ("left", "right")
    for limb in (LEG[:3], ARM[1:])
    for start, end in pairwise(limb)
]
# The joints of the example figure.
WORDS = ("UpLeg", "Leg", "Foot", "Foot_End", "Arm", "ForeArm", "Hand")
FIGURE = {"hips": "Hips", "head": "Head"} | {
    f"{side.lower()}_{part}": side + word
    for side in ("Left", "Right")
    for part, word in zip((*LEG, *ARM[1:]), WORDS, strict=True)
}


class Humanoid:
    """It stands on y = 0. `roles` has the names of its joints, as our skeletons spell them."""

    def __init__(
        self, make="mixamo", *, arms_down=0, spine=3, squat=False, twists=False, loose_feet=False,
        unit=1.0, facing=0, seed=0, posed=False, matrices=False, tail=False,
    ):  # fmt: skip
        self._rng, self._make = np.random.default_rng(seed), make
        self.names, self.parents, self.points = {}, {}, {}
        thigh, shin, ankle, foot, wide = (
            (0.24, 0.16, 0.13, 0.13, 0.17) if squat else (0.43, 0.41, 0.08, 0.13, 0.09)
        )
        hips = thigh + shin + ankle + 0.06
        self._add("root", None, (0, 0, 0), "Root")
        self._add("hips", "root", (0, hips, 0), "Hips")
        above = "hips"
        for count in range(1, spine + 1):
            role = "chest" if count == spine else f"spine{count}"
            self._add(role, above, (0, hips + 0.36 * count / spine, 0), f"Spine{count}")
            above = role
        self._add("neck", "chest", (0, hips + 0.52, 0), "Neck")
        self._add("head", "neck", (0, hips + 0.62, 0.01), "Head")
        if tail:
            self._add("tail", "hips", (0, hips, -0.1), "Tail")
            self._add("tail2", "tail", (0, hips, -0.3), "Tail2")
        for side, x in (("left", 1), ("right", -1)):
            out = np.array([x * np.cos(np.radians(arms_down)), -np.sin(np.radians(arms_down)), 0])
            top = np.array([0.18 * x, hips + 0.46, 0])
            leg = [
                (x * wide, y, z)
                for y, z in ((hips - 0.06, 0), (shin + ankle, 0.01), (ankle, 0), (0.02, foot))
            ]
            arm = [top * [0.2, 1, 1], top, top + 0.28 * out, top + 0.54 * out]
            for above, parts, points in (("hips", LEG, leg), ("chest", ARM, arm)):
                for part, point in zip(parts, points, strict=True):
                    if twists and part in ("lower_leg", "lower_arm", "hand"):
                        middle = (self.points[above] + point) / 2
                        self._add(f"{above}_twist", above, middle, f"{self.names[above]}Twist")
                        above = f"{above}_twist"
                    above = "root" if loose_feet and part == "foot" else above
                    self._add(f"{side}_{part}", above, point, self._name(side, part))
                    above = f"{side}_{part}"
        self.roles = {role: "_".join(name.split()) for role, name in self.names.items()}
        self.gltf = self._as_gltf(unit, facing, posed, matrices)

    def _name(self, side, part):
        if MAKES[self._make] is None:
            return ""
        form, words = MAKES[self._make]
        word = words.split()[(*LEG, *ARM).index(part)]
        return form.format(word, side=side, Side=side.title(), s=side[0], S=side[0].upper())

    def _add(self, role, parent, point, name):
        self.names[role] = name if MAKES[self._make] else f"Bone.{len(self.names):03}"
        self.parents[role], self.points[role] = parent, np.array(point, float)

    def _as_gltf(self, unit, facing, posed, matrices):
        """Each bone has random axes of its own, under an armature that is turned and scaled."""
        roles, worlds = list(self.names), {None: np.eye(4)}
        turn = Rotation.from_euler("y", facing, degrees=True)
        worlds[None][:3, :3] = unit * Rotation.from_euler("x", 90, degrees=True).as_matrix()
        for role in roles:
            worlds[role] = np.eye(4)
            worlds[role][:3, :3] = unit * Rotation.random(rng=self._rng).as_matrix()
            worlds[role][:3, 3] = turn.apply(self.points[role])
        nodes = []
        for role in [*roles, None]:
            local = (
                np.linalg.solve(worlds[self.parents[role]], worlds[role]) if role else worlds[None]
            )
            rotation = Rotation.from_matrix(local[:3, :3])
            if posed and role not in (None, "root", "hips"):
                rotation *= Rotation.from_rotvec(self._rng.normal(0, 0.4, 3))
            node = {"translation": local[:3, 3].tolist(), "rotation": rotation.as_quat().tolist()}
            node = {"matrix": local.T.ravel().tolist()} if matrices and role else node
            children = [i for i, other in enumerate(roles) if self.parents[other] == role]
            node |= (
                {"name": self.names[role]} if role else {"name": "Armature", "scale": [unit] * 3}
            )
            nodes.append(node | ({"children": children} if children else {}))
        gltf = Gltf([*nodes, {"name": "Body", "mesh": 0, "skin": 0}])
        inverses = [np.linalg.inv(worlds[role]).T.round(9).ravel() for role in roles]
        gltf.add(
            "skins",
            {"joints": list(range(len(roles))), "inverseBindMatrices": gltf.accessor(inverses)},
        )
        corners = np.repeat([worlds[role][:3, 3] for role in roles], 3, axis=0)
        corners += np.tile(0.03 * np.eye(3), (len(roles), 1))
        attributes = {
            "POSITION": gltf.accessor(corners),
            "TEXCOORD_0": gltf.accessor(corners[:, :2]),
            "JOINTS_0": gltf.accessor(
                np.outer(np.arange(len(corners)) // 3, [1, 0, 0, 0]), "uint8"
            ),
            "WEIGHTS_0": gltf.accessor([[1, 0, 0, 0]] * len(corners)),
        }
        gltf.add("meshes", {"primitives": [{"attributes": attributes, "material": 0}]})
        gltf.add("materials", {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}})
        gltf.add("textures", {"source": 0})
        gltf.add("images", {"uri": data_uri(png(), "image/png")})
        return gltf


def limb_errors(source, source_roles, result, result_roles):
    """For each thigh, shin, upper arm and forearm, the mean angle between the two, in degrees."""
    directions = []
    for pattern, roles in ((source, source_roles), (result, result_roles)):
        at = places(pattern)
        bones = np.array([at[roles[end]] - at[roles[start]] for start, end in SEGMENTS])
        directions.append(bones / np.linalg.norm(bones, axis=-1, keepdims=True))
    cosines = (directions[0] * directions[1]).sum(axis=-1)
    return np.degrees(np.arccos(cosines.clip(-1, 1))).mean(axis=1)


def leg_length(pattern, roles):
    at = places(pattern)
    return sum(np.linalg.norm(at[roles[b]][0] - at[roles[a]][0]) for a, b in SEGMENTS[:2])


def skate(pattern, roles):
    """The mean speed of the slowest ankle or ball on the floor, in leg lengths a second."""
    at = places(pattern)
    feet = np.array([at[roles[f"{side}_{part}"]] for side in ("left", "right") for part in LEG[2:]])
    feet /= leg_length(pattern, roles)
    is_down = feet[..., 1] < np.quantile(feet[..., 1], 0.1, axis=1, keepdims=True) + 0.03
    speeds = np.linalg.norm(np.diff(feet[..., [0, 2]], axis=1), axis=-1) * pattern.frame_rate
    slowest = np.where(is_down[:, 1:] & is_down[:, :-1], speeds, np.inf).min(axis=0)
    return slowest[np.isfinite(slowest)].mean()
