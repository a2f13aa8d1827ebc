"""Tiny files that declare much. Each size is within the usual limits, so those alone would not do.

They are read in a process of their own, which the system stops if it takes much memory or time.
"""

import io
import json
import struct
import subprocess
import sys

import numpy as np
import openpyxl
import pyarrow
import pytest
from pyarrow import parquet

from tests.characters.files import about, crane, fbx, swinging
from tests.formats.samples import c3d, mat, mat73, npy, npz, zipped
from tests.motion.clips import amc, body, bvh, strolling, swaying

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

MANY = 3_000_000
READER = """
import json, pathlib, resource, sys
import psutil
from conceptors import ConceptorError, formats

room = psutil.Process().memory_info().data + 300 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        said[path.name] = f"{formats.read(path.read_bytes(), name='file').frames} frames"
    except (ConceptorError, MemoryError) as error:
        said[path.name] = f"{type(error).__name__}: {error}"
print(json.dumps(said))
# Converters run in children, which may set caps of their own.
assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss < 400 * 2**10
"""


def keyed(times):
    return crane().animate("a", (2, "rotation", times, about("z", np.arange(len(times))))).glb()


def without_values(key):
    gltf = swinging()
    gltf.tree["skins"][0]["inverseBindMatrices"] = gltf.accessor([np.eye(4).ravel()] * 3)
    accessor = gltf.tree["accessors"][("output", "input", "matrices").index(key)]
    del accessor["bufferView"]
    accessor["count"] = 2 * MANY
    return gltf.glb()


def wide_and_long():
    """Few enough frames for its keys, but on many joints."""
    gltf = crane()
    gltf.tree["nodes"][3]["children"] = [gltf.add("nodes", {}) for _ in range(1500)]
    return gltf.animate("a", (2, "rotation", [0, 600], about("z", [0, 9]))).glb()


def long_c3d():
    data = c3d(np.ones((5, 9, 3)), long_count="LONG_FRAMES")
    data = data[:8] + struct.pack("<H", 65535) + data[10:]
    return data.replace(struct.pack("<f", 5), struct.pack("<f", MANY))


def distant_cell():
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active.cell(400_000, 50).value = 1
    workbook.save(file)
    return file.getvalue()


def long_mat(**settings):
    data = mat({"x": np.ones((7, 9))}, **settings)
    return data.replace(struct.pack("<2i", 7, 9), struct.pack("<2i", 3 * MANY, 9))


def one_long_run():
    file = io.BytesIO()
    table = pyarrow.table({"x": np.ones(5 * MANY, np.int8)})
    parquet.write_table(
        table, file, compression="zstd", write_statistics=False, max_rows_per_page=MANY
    )
    return file.getvalue()


def rows(header, clock):
    return header + "".join(f"\n{time}" + ",1" * 20 for time in clock)


NAMES = "".join(f",c{index}" for index in range(20))
FRAME = json.dumps({"people": [{"pose_keypoints_2d": [*range(1, 76)]}]})
# Each file, and what its refusal must say.
FILES = {
    "glTF times": (lambda: without_values("input"), "declares 6,000,000 values"),
    "glTF values": (lambda: without_values("output"), "declares 6,000,000 values"),
    "glTF matrices": (lambda: without_values("matrices"), "declares 6,000,000 values"),
    "glTF far key": (lambda: keyed([0, 1, 1e5]), "a key at 100,000 s"),
    "glTF early key": (lambda: keyed([-1e5, 0, 1]), "a key at -100,000 s"),
    "glTF sparse keys": (lambda: keyed(500 * np.arange(100)), "a key at 49,500 s"),
    "glTF fast keys": (lambda: keyed([0, 0.002, 0.004, 0.006, 2000]), "a key at 2,000 s"),
    "glTF many joints": (wide_and_long, "a key at 600 s"),
    "FBX far key": (
        lambda: fbx({"a": 90}).replace(b"46186158000", b"4618615800000000"),
        "a key at 100,000 s",
    ),
    "FBX keys": (lambda: fbx({"a": 90}).replace(b"*2 {", b"*90000000 {"), "25 frames"),
    "BVH": (
        lambda: bvh(body(), strolling(frames=5)).replace("Frames: 5", f"Frames: {MANY}"),
        "ends after 5 frames",
    ),
    "AMC": (lambda: amc(swaying(5, 12), [1, 2, 3, 4, MANY]), "lacks 2999995 of its frames"),
    "SMPL": (
        lambda: npz(smplVersion=2, frameCount=MANY, bodyPose=np.zeros((5, 22, 3))),
        "5 frames",
    ),
    "C3D": (long_c3d, "3,000,000"),
    "NPY": (
        lambda: npy(np.ones((7, 9))).replace(b"(7, 9), }      ", b"(9000000, 9), }"),
        "cut off",
    ),
    "NPY of no columns": (lambda: npy(np.ones((3 * MANY, 0))), "no array of numbers"),
    "NPZ clock": (lambda: npz(x=np.ones((5, 40)), time=[0, 0.01, 0.02, 0.03, 3e4]), "jumps"),
    "MAT 4": (lambda: long_mat(format="4"), "cut off or damaged"),
    "MAT 5": (long_mat, "cut off or damaged"),
    "MAT 7.3": (
        lambda: mat73(lambda file: file.create_dataset("x", (30, MANY), "f8")),
        "so small a file",
    ),
    "workbook": (distant_cell, "so small a file"),
    "Parquet": (one_long_run, "so small a file"),
    "table of times": (lambda: rows("time" + NAMES, [0, 0.01, 0.02, 0.03, 3e4]), "jumps"),
    "table of frames": (lambda: rows("frame" + NAMES, [0, 1, 2, 3, MANY]), "jumps"),
    "JointTrajectory": (
        lambda: json.dumps(
            {
                "joint_names": list("abcdefghij"),
                "points": [{"positions": [1] * 10, "time_from_start": t} for t in (0, 1, 9e4)],
            }
        ),
        "a key at 90,000 s",
    ),
    "OpenPose": (
        lambda: zipped({f"a_{n:012}_keypoints.json": FRAME for n in (0, 1, 2, 3, 10**6)}),
        "Error",
    ),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("declared")
    for name, (make, _) in FILES.items():
        data = make()
        assert len(data) < 25_000, name
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    done = subprocess.run([sys.executable, "-c", READER, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", FILES)
def test_a_declared_size_is_never_spent(name, outcomes):
    assert FILES[name][1] in outcomes[name]
