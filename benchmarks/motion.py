"""Motion from files to files: joint errors, the mix of two gaits, and pictures.

    python -m benchmarks.motion [--seeds 3] [--pictures DIR]

It needs the test recordings. Exported files are read back by pybvh.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pybvh
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import conceptors
from conceptors import Model, Pattern, Settings, formats
from tests.shared_data import DATA

SETS = {"bvh/one_skeleton/*.bvh": None, "amc/02_*.amc": "amc/02.asf"}
GAITS = ["walking", "running"]
HALF_MIX = dict.fromkeys(GAITS, 0.5)
Array = NDArray[np.float64]


def read_set(files: str) -> list[Pattern]:
    skeleton = (DATA / asf).read_bytes() if (asf := SETS[files]) else None
    paths = sorted(DATA.glob(files))
    return [formats.read(path.read_bytes(), name=path.stem, skeleton=skeleton) for path in paths]


def export(source: Model | Pattern, values: Array, format: str = "bvh") -> Iterator[bytes]:
    shape = {"frames": len(values), "channels": source.channels, "skeleton": source.skeleton}
    return formats.write(format, [values], frame_rate=source.frame_rate, **shape)


def read_back(source: Model | Pattern, values: Array) -> pybvh.Bvh:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "export.bvh"
        path.write_bytes(b"".join(export(source, values)))
        return pybvh.read_bvh_file(path)


def joint_error(model: Model, clip: Pattern) -> float:
    """Degrees, the mean over the clip's frames and the joints that have channels."""
    steps = np.rint(np.arange(clip.frames) * model.frame_rate / clip.frame_rate).astype(int)
    played = read_back(model, conceptors.generate(model, clip.name, int(steps[-1]) + 1).read())
    recorded = read_back(clip, clip.values)
    animated = {joint["name"] for joint in clip.skeleton.hierarchy() if joint["channels"]}
    errors = []
    for index, order in enumerate(recorded.euler_orders):
        if recorded.joint_names[index] in animated:
            ours = Rotation.from_euler(order, played.joint_angles[steps, index])
            theirs = Rotation.from_euler(order, recorded.joint_angles[:, index])
            errors.append((ours * theirs.inv()).magnitude())
    return float(np.degrees(np.mean(errors)))


def leg_swing(model: Model, selection: conceptors.Selection) -> tuple[float, float]:
    """The thighs' range in degrees, fore and aft, and the correlation of left with right."""
    clip = read_back(model, conceptors.generate(model, selection, 900).read()[300:])
    joint = dict(zip(clip.joint_names, clip.joint_positions().swapaxes(0, 1), strict=True))
    up = np.eye(3)["xyz".index(model.skeleton.up_axis)]
    ahead = joint["Hips"][-1] - joint["Hips"][0]
    ahead -= (ahead @ up) * up
    thighs = (joint[f"{side}Leg"] - joint[f"{side}UpLeg"] for side in ("Left", "Right"))
    angles = [np.arctan2(thigh @ ahead / np.linalg.norm(ahead), -thigh @ up) for thigh in thighs]
    return float(np.degrees(np.ptp(angles, axis=1).mean())), float(np.corrcoef(angles)[0, 1])


def draw_strips(model: Model, strips: dict[str, tuple[Array, range]], path: Path) -> None:
    """For each run, poses seen from the side, and the whole path seen from above."""
    from matplotlib.figure import Figure

    joints, up = model.skeleton.hierarchy(), "xyz".index(model.skeleton.up_axis)
    figure = Figure(figsize=(20, 2.4 * len(strips)), layout="constrained")
    rows = figure.subplots(len(strips), 2, width_ratios=[8, 1], squeeze=False)
    for (side, above), (title, (values, frames)) in zip(rows, strips.items(), strict=True):
        positions = model.skeleton.positions(values)
        floor = np.delete(positions, up, axis=2)
        ahead = floor[frames[-1], 0] - floor[frames[0], 0]
        ahead /= np.linalg.norm(ahead)
        spacing = 0.55 * np.ptp(positions[0, :, up])
        for count, frame in enumerate(frames):
            x = (floor[frame] - floor[frame, 0]) @ ahead + count * spacing
            for index, joint in enumerate(joints[1:], 1):
                bone = [joint["parent"], index]
                colour = {"Left": "tab:red", "Righ": "tab:blue"}.get(joint["name"][:4], "black")
                side.plot(x[bone], positions[frame, bone, up], color=colour, linewidth=1.2)
        side.axhline(0, color="grey", linewidth=0.5)
        side.set_xticks(np.arange(len(frames)) * spacing, list(map(str, frames)))
        side.set(title=title, aspect="equal")
        above.plot(*floor[:, 0].T)
        above.axis("equal")
    figure.savefig(path, dpi=80)


def measure_clips(seeds: int) -> None:
    for files in SETS:
        clips = read_set(files)
        errors = []
        for seed in range(seeds):
            began = time.perf_counter()
            model = conceptors.train(clips, seed=seed)
            spent = time.perf_counter() - began
            print(f"{files}, seed {seed}: N = {model.settings.neurons}, trained in {spent:.1f} s")
            errors.append([joint_error(model, clip) for clip in clips])
        for clip, error in zip(clips, np.max(errors, axis=0), strict=True):
            print(f"  {clip.name:16} {clip.frames:5} frames  joint error at worst {error:.2f}°")


def measure_gaits(seeds: int, pictures: Path | None) -> None:
    clips = [clip for clip in read_set("bvh/one_skeleton/*.bvh") if clip.name in GAITS]
    for seed in range(seeds):
        model = conceptors.train(clips, seed=seed, settings=Settings(cycles=True))
        walk, run = (leg_swing(model, gait)[0] for gait in GAITS)
        swing, correlation = leg_swing(model, HALF_MIX)
        print(
            f"Leg swing, seed {seed}: walk {walk:.1f}°, run {run:.1f}°, half mix {swing:.1f}° "
            f"({2 * swing / (walk + run):.0%} of their mean), left with right {correlation:.2f}"
        )
    if pictures:
        pictures.mkdir(parents=True, exist_ok=True)
        whole = conceptors.train(clips)
        period = {report.name: round(report.period) for report in model.report.patterns}
        strips = {"half mix": (conceptors.generate(model, HALF_MIX, 1200).read(), range(0, 100, 5))}
        for gait in GAITS:
            around = range(period[gait] - 20, period[gait] + 20, 2)
            strips[f"{gait}, seam"] = conceptors.generate(model, gait, 1200).read(), around
        morph = conceptors.morph(model, *GAITS, before=200, steps=120, after=200)
        strips["morph from frame 200 to 320"] = morph.read(), range(180, 340, 8)
        draw_strips(model, strips, pictures / "cycles.png")
        end = next(clip.frames for clip in clips if clip.name == "running")
        looped = conceptors.generate(whole, "running", 3 * end).read()
        morph = conceptors.morph(whole, *GAITS, before=500, steps=120, after=400)
        strips = {
            f"whole clip, seam after frame {end}": (looped, range(end - 200, end + 400, 30)),
            "morph of whole clips from frame 500 to 620": (morph.read(), range(470, 670, 10)),
        }
        draw_strips(whole, strips, pictures / "clips.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--pictures", type=Path, help="a folder for strips of frames")
    arguments = parser.parse_args()
    if not DATA.is_dir():
        parser.error("this needs the recordings in ../shared/data")
    measure_clips(arguments.seeds)
    measure_gaits(arguments.seeds, arguments.pictures)


if __name__ == "__main__":
    main()
