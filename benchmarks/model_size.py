"""A model file's size, and how exactly joints are recalled.

    python -m benchmarks.model_size [FOLDER ...]

Each folder holds the clips of one skeleton. The exit status is 1 if a figure misses its target.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.recognition import DATA, DUST, at_most
from conceptors import formats, generate, save_model, train

LIBRARIES = ("locomotion/cmu16", "locomotion/bandai", "bvh/one_skeleton")


def read_library(folder):
    """The clips of the folder's most common frame rate, which are recalled frame for frame."""
    skeleton = next((path.read_bytes() for path in folder.glob("*.asf")), None)
    paths = sorted(path for path in folder.iterdir() if path.suffix in (".amc", ".bvh"))
    clips = [formats.read(path.read_bytes(), name=path.name, skeleton=skeleton) for path in paths]
    rates = [clip.frame_rate for clip in clips]
    return [clip for clip in clips if clip.frame_rate == max(rates, key=rates.count)]


def figures(library):
    clips = read_library(DATA / library)
    model = train(clips)
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := Path(folder) / "model.h5")
        size = path.stat().st_size
    moving = sum(4 * clip.frames * np.sum(np.ptp(clip.values, axis=0) > DUST) for clip in clips)
    yield at_most(f"{library}: the file over its moving channels", size / moving, 0.333)

    errors = []
    for clip in clips:
        recalled = generate(model, clip.name, clip.frames).read()
        apart = model.skeleton.positions(recalled) - model.skeleton.positions(clip.values)
        errors.append(np.linalg.norm(apart - apart[:, :1], axis=2).ravel())
    error = max(np.quantile(x, 0.999) for x in errors) / model._memory.codec.ground.leg_length
    yield at_most(f"{library}: worst clip's 99.9th percentile, in legs", error, 0.01)
    reports = model.report.patterns
    degrees = np.mean([report.joint_error for report in reports])
    yield f"{library}: mean joint error in degrees", degrees, "", True
    degrees = max(report.worst_joint_error for report in reports)
    yield f"{library}: worst joint error in degrees", degrees, "", True


def main():
    if not (sys.argv[1:] or DATA.is_dir()):
        sys.exit("This needs the public recordings; see CONCEPTORS_TEST_DATA.")
    passed = True
    for library in sys.argv[1:] or LIBRARIES:
        for label, value, target, met in figures(library):
            print(f"{label:<62}{value:>10.3g}  {target}{'' if met else '  MISSED'}", flush=True)
            passed &= bool(met)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
