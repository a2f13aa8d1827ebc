"""A figure on a stick, trained from uncut takes with no settings, beside plain motion matching.

    python -m benchmarks.stick [--pictures DIR] [--hours] [TAKE.bvh ...]

The judge, the scripts and the peer are those of ../shared/tools. `--hours` also trains on ten
altered copies of the takes, to time a tick with 70 minutes of them.
"""

import argparse
import importlib
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.locomotion import PERFORMERS, exported, read_folder
from conceptors import Settings, example_patterns, formats, generate, train
from tests.shared_data import DATA

sys.path.insert(0, str(DATA.parent / "tools"))
control, motion, peer = map(
    importlib.import_module, ("judge_control", "judge_motion", "motion_matching")
)

TAKES = sorted((DATA / "takes").glob("*.bvh"))
CROUCHING = DATA / "takes" / "other" / "Crouching1.bvh"
# The most that each measure may be: a multiple of the peer's, or else a number.
BESIDE_THE_PEER = {"response": 1, "lag": 1, "skate_worst": 0.5, "strangeness": 1.25}
LIMITS = {"accel_ratio": 1.5, "speed_error": 0.08, "facing_error": 4}
STRAFE_LIMITS = {"speed_error": 0.2, "facing_error": 15}
# The commands of COURSE that the film strips show, by the second at which they are given.
SCENES = {"start": 3, "stop": 6, "sprint": 9, "reversal": 12, "halt": 18, "turn": 24, "pivot": 30}


def read(paths):
    return [formats.read(path.read_bytes(), name=path.stem) for path in paths]


def moves(model, script, **more):
    """For each command, its `move` and its frames."""
    leg, rate = model.steering.leg_length, model.frame_rate
    ends = np.round(np.cumsum([0] + [asked.seconds for asked in script]) * rate).astype(int)
    for asked, frames in zip(script, np.diff(ends).tolist(), strict=True):
        velocity = (leg * np.array(asked.velocity)).tolist()
        yield {"velocity": velocity, "facing": [*map(float, asked.facing)], **more}, frames


def driven(model, script, **more):
    run, parts = generate(model, move={"speed": 0, **more}), []
    for move, frames in moves(model, script, **more):
        run.steer(move=move)
        parts.append(run.read(frames))
    return exported(model, np.vstack(parts))


def show(title, ours, theirs, limits):
    print(f"\n{title:22}{'ours':>8}{'peer':>8}{'target':>8}")
    for name, limit in limits.items():
        verdict = "" if ours[name] <= limit else "  missed"
        print(f"  {name:20}{ours[name]:8.3f}{theirs[name]:8.3f}{limit:8.3f}{verdict}")


def compare(model, paths, pictures):
    takes = [motion.read_bvh(path) for path in paths]
    judge, matcher = control.ControlJudge(takes), peer.Matcher(takes)
    restless = [control.restless(seed) for seed in range(5)]
    scripts = {
        "COURSE": [control.COURSE],
        "restless(0)": restless[:1],
        "restless, mean of 5": restless,
    }
    for title, group in scripts.items():
        clips = [(driven(model, script), matcher.play(script, warp=True)) for script in group]
        found = [
            [judge(clip, script) for clip in pair]
            for pair, script in zip(clips, group, strict=True)
        ]
        ours, theirs = (
            {k: np.mean([f[side][k] for f in found]) for k in found[0][0]} for side in (0, 1)
        )
        limits = {name: factor * theirs[name] for name, factor in BESIDE_THE_PEER.items()}
        show(title, ours, theirs, limits | {k: v for k, v in LIMITS.items() if k in ours})
        if pictures and title == "COURSE":
            film(*clips[0], pictures / "course.png")


def strafe():
    takes, script = [motion.read_bvh(CROUCHING)], control.STRAFE
    clips = driven(train(read([CROUCHING])), script), peer.Matcher(takes).play(script, warp=True)
    judge = control.ControlJudge(takes)
    show("STRAFE, crouching", *(judge(clip, script) for clip in clips), STRAFE_LIMITS)


def tick(model):
    """The mean CPU time of `steer` and `read(1)` under `restless`."""
    commands = [move for move, frames in moves(model, control.restless(0)) for _ in range(frames)]
    run, began = generate(model, move=commands[0]), time.process_time()
    for move in commands:
        run.steer(move=move)
        run.read(1)
    return (time.process_time() - began) / len(commands)


def altered(takes, count):
    """Copies of the takes at other tempos, each with a posture of its own."""
    rng = np.random.default_rng(0)
    for number, tempo in enumerate(np.linspace(0.9, 1.1, count)):
        for take in takes:
            values = take.values + np.append(
                np.zeros(6), rng.normal(0, 0.5, len(take.channels) - 6)
            )
            name, rate = f"{take.name}_{number}", take.frame_rate * tempo
            yield replace(take, name=name, values=values, frame_rate=rate)


def ticks(model, takes, hours):
    models = {
        "the example's short clips": train(example_patterns("steerable")),
        f"the short clips of {PERFORMERS[1].name}": train(read_folder(PERFORMERS[1])),
        "the takes": model,
    }
    if hours:
        settings = Settings(frame_rate=model.frame_rate)
        models["ten times the takes"] = train(list(altered(takes, 10)), settings=settings)
    # The models take turns, so that a drift of the machine meets all alike.
    times = np.min([[tick(each) for each in models.values()] for _ in range(7)], axis=0)
    print("\nA tick, at the best of 7 rounds")
    for name, seconds in zip(models, times, strict=True):
        print(
            f"  {name:28}{seconds * 1e6:5.0f} µs{seconds / times[0]:6.2f}{seconds / times[1]:6.2f}"
        )


def film(ours, theirs, path, scenes=SCENES):
    """For each scene two strips, of a pose every 0.1 s, seen from the side of the first course."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 2.9 * len(scenes)), layout="constrained")
    rows = iter(figure.subplots(2 * len(scenes)))
    for scene, second in scenes.items():
        for who, clip in (("ours", ours), ("peer", theirs)):
            axes, joints = next(rows), clip.world()[0] / clip.leg_length
            frames = np.round((second + np.arange(-1, 15) / 10) * clip.fps).astype(int)
            side = np.exp(-1j * motion.heading(clip)[frames[0]])
            for count, pose in enumerate(joints[frames]):
                across = ((pose - pose[0]) @ [1j, 0, 1] * side).real + 1.3 * count
                for joint, parent in enumerate(clip.parents[1:], 1):
                    colour = {True: "tab:red", False: "k"}[bool(joint in clip.legs[0, 1:])]
                    axes.plot(across[[parent, joint]], pose[[parent, joint], 1], colour, lw=1)
            axes.axhline(0, color="0.7", lw=0.5)
            axes.set(
                xticks=[], yticks=[], ylabel=f"{scene}, {who}", aspect="equal", xlim=(-1, 20.5)
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("takes", nargs="*", type=Path, default=TAKES)
    parser.add_argument("--pictures", type=Path, help="a folder for the film strips")
    parser.add_argument("--hours", action="store_true", help="also time ten times the takes")
    arguments = parser.parse_args()
    model = train(takes := read(arguments.takes))
    compare(model, arguments.takes, arguments.pictures)
    strafe()
    ticks(model, takes, arguments.hours)


if __name__ == "__main__":
    main()
