"""three.js and Khronos's validator, run by Node on files that the tests write."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

VIEWER = Path(__file__).with_name("viewer")
INSTALL = "npm install --prefix tests/characters/viewer"


def is_installed():
    return bool(shutil.which("node")) and (VIEWER / "node_modules" / "three").is_dir()


def run(jobs):
    done = subprocess.run(
        ["node", VIEWER / "play.js"], input=json.dumps(jobs), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout)


def validate(paths):
    """For each file, the validator's {errors, warnings}."""
    return run([{"path": str(path)} for path in paths])


def play(clips):
    """For each (path, animation, times), the nodes' world positions (times, 3) by name."""
    jobs = [{"path": str(p), "animation": name, "times": list(times)} for p, name, times in clips]
    return [by_name(result["names"], result["positions"]) for result in run(jobs)]


def by_name(names, positions):
    """Spaces become underscores, as in our names. The first node of a name keeps it."""
    tracks = zip(names, np.swapaxes(positions, 0, 1), strict=True)
    return {"_".join(name.split()): track for name, track in reversed(list(tracks))}


def helper_bones(character):
    """By their names. GLB carries them along with the limbs, whereas BVH leaves them behind."""
    return [name for name in character.joints if re.search(r"IK|^ik_|^control-", name)]


def worst_error(skeleton, values, played, but=()):
    """The largest distance of a joint from where `played` has it, as a share of body height.

    The height is the joints' extent along the up axis, in the frame where that is largest.
    """
    ours, joints = skeleton.positions(values), skeleton.hierarchy()
    height = np.ptp(ours[..., "xyz".index(skeleton.up_axis)], axis=1).max()
    errors = [
        np.linalg.norm(ours[:, index] - played[joint["name"]], axis=1).max()
        for index, joint in enumerate(joints)
        if joint["channels"] and joint["name"] not in but
    ]
    return max(errors) / height
