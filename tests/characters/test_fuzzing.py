"""Mangled files give a result or one of our errors. `CHARACTER_FUZZ_CASES` sets a longer run."""

import contextlib
import copy
import os
import random

import numpy as np
import pytest

from conceptors import ConceptorError, Pattern, formats
from conceptors.motion._retarget.joint_roles import ROLES
from tests.characters.bodies import Humanoid
from tests.characters.files import about, npz, unpacked, written

CASES = int(os.environ.get("CHARACTER_FUZZ_CASES", "100"))
LIMITS = formats.ReadLimits(max_frames=2000, max_bytes=2**24)
ODD = [
    *[None, True, -1, 0, 1, 2, 7, 5121, 2**31, 10**30, 0.5, 1e-30, 1e11, float("nan")],
    *["", "VEC3", "MAT4", "STEP", "CUBICSPLINE", "scale", "data:;base64,=A", "\ud800", "a\nb"],
    *[[], {}, [0], [0, 0, 0], [0, 0, 0, 0], [1e12] * 3, [0] * 16, [[]], {"count": 1}],
]


@pytest.fixture(scope="module")
def few(motions):
    walk = motions["walk"]
    return Pattern("few", walk.values[:40:8], walk.channels, 8, walk.skeleton)


@pytest.fixture(scope="module")
def gltf():
    tracks = (
        (1, "translation", [0, 0.2], np.eye(3)[:2]),
        (9, "rotation", [0, 0.2], about("z", [0, 9])),
    )
    return Humanoid(spine=1, posed=True).gltf.animate("a", *tracks)


def spots(tree):
    """Each place in the JSON, as its container and its key."""
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from spots(tree[key])


def use(data, motion):
    with contextlib.suppress(ConceptorError):
        clip = formats.read(data, name="mangled", limits=LIMITS)
        assert clip.skeleton is None or np.isfinite(clip.skeleton.positions(clip.values)).all()
    with contextlib.suppress(ConceptorError):
        character = formats.read_character(data, name="mangled", limits=LIMITS)
        assert len(character.skeleton.channels) and isinstance(character.warnings, tuple)
        assert unpacked(written(motion, "glb", character))[0]["animations"]


def test_gltf_with_odd_values_in_its_json(gltf, few):
    for seed in range(CASES):
        rng, mangled = random.Random(seed), copy.deepcopy(gltf)
        for _ in range(rng.choice([1, 1, 3])):
            part = rng.choice(list(mangled.tree))
            choices = list(spots({part: mangled.tree[part]}))[1:] or [(mangled.tree, part)]
            container, key = rng.choice([*choices, (mangled.tree, part)])
            if rng.random() < 0.2:
                del container[key]
            else:
                container[key] = copy.deepcopy(rng.choice(ODD))
        use(mangled.glb() if seed % 2 else mangled.text(), few)


def test_glb_with_other_bytes_or_cut_short(gltf, few):
    whole = gltf.glb()
    for seed in range(CASES // 2):
        rng, data = random.Random(seed), bytearray(whole)
        start, stop = rng.choice(
            [(4, 20), (20, len(data)), (len(data) - len(gltf.binary) - 8, len(data))]
        )
        for _ in range(rng.choice([1, 4, 40])):
            data[rng.randrange(start, stop)] = rng.choice([0, 127, 255, rng.randrange(256)])
        use(bytes(data[: rng.choice([len(data)] * 4 + [rng.randrange(len(data))])]), few)


def test_smpl_with_odd_arrays(few):
    shapes = [(), (0,), (5,), (5, 3), (5, 1, 3), (0, 72), (3, 72), (5, 72), (5, 24, 3), (6, 165)]
    for seed in range(CASES // 2):
        rng = random.Random(seed)
        arrays = {"poses": np.ones((5, 72)), "trans": np.ones((5, 3)), "mocap_framerate": 30}
        value = rng.choice([0, 1, -2.5, 1e8, 1e300, np.nan, 1j, "a", b"a", True])
        arrays[rng.choice(list(arrays))] = np.full(rng.choice(shapes), value)
        use(npz(**arrays), few)


def test_any_joint_map(gltf, few):
    character = formats.read_character(gltf.glb(), name="body")
    keys = [*ROLES[:21], *(joint["name"] for joint in few.skeleton.hierarchy())]
    names = [None, *(joint["name"] for joint in character.skeleton.hierarchy())]
    for seed in range(CASES):
        rng = random.Random(seed)
        changes = {rng.choice(keys): rng.choice(names) for _ in range(rng.choice([1, 1, 3]))}
        with contextlib.suppress(ConceptorError):
            mapped = character.with_joint_map(changes)
            assert len(mapped.skeleton.channels)
            assert b"nan" not in written(few, "bvh", mapped)
