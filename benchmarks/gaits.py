"""Loops, mixes and transitions of real gaits, beside a crossfade and a phase-synchronised blend.

    python -m benchmarks.gaits [--pictures DIR] [FOLDER ...]

Each folder holds one performer's clips; by default they are the test recordings in `locomotion`.
Everything is measured on exported BVH by tools/judge_motion.py, which lies beside the recordings.
"""

import argparse
import time
from collections import defaultdict
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np

from benchmarks.locomotion import PERFORMERS, Referee, exported, judge_motion, read_folder
from benchmarks.speed.timing import rates
from conceptors import Segment, Settings, generate, sequence, train

LIMITS = {
    "skate over": 0.05,
    "penetration over": 0.01,
    "airborne over": 0.1,
    "acceleration ratio": 1.5,
}
STANDING_SKATE, LEAST_TRAVEL, HEIGHT_DRIFT, LEAST_TURN = 0.3, 0.9, 0.05, 15
CROSSFADE_SECONDS = 0.3


class Baselines:
    """What an animator does without this project, on the recordings themselves.

    Both blend joint rotations and the root's velocity. The phase-synchronised blend is given the
    strides and the phases that the model found, so it differs by the planting and the hand-over.
    """

    def __init__(self, model, clips):
        self._codec = codec = model._memory.codec
        self._fade = round(CROSSFADE_SECONDS * model.frame_rate)
        shared = codec.fit(clips).recordings  # in the model's channels
        values = {clip.name: frames for clip, frames in zip(clips, shared, strict=True)}
        self._starts = {name: codec.start(frames) for name, frames in values.items()}
        self._clips = {name: codec.encode(frames) for name, frames in values.items()}
        self._strides = {n: codec.find_role(values[n], e).stride for n, e in self._clips.items()}

    def crossfade(self, names, weights):
        """Each clip loops by fading its end into its start. `weights` is (frames, clips)."""
        count, total = len(weights), 0
        for name, weight in zip(names, weights.T, strict=True):
            clip, fade = self._clips[name], np.linspace(0, 1, self._fade)[:, None]
            seam = (1 - fade) * clip[-self._fade :] + fade * clip[: self._fade]
            turn = np.vstack([clip[self._fade : -self._fade], seam])
            begins = int(np.argmax(weight > 0))
            played = np.vstack([clip[: self._fade], np.resize(turn, (count, clip.shape[1]))])
            total += weight[:, None] * np.vstack([played[:begins], played])[:count]
        return self._codec.decode(total, self._starts[names[0]])

    def synchronised(self, names, weights):
        """Strides on one phase. A clip that is no gait stands in its first frame."""
        strides = [self._strides[name] for name in names]
        gaits = np.array([stride is not None for stride in strides])
        cadences = [1 / len(stride) if stride is not None else 0 for stride in strides]
        shares = weights * gaits + 1e-9 * gaits
        phase, total = np.cumsum(shares @ cadences / shares.sum(axis=1)), 0
        for name, stride, weight in zip(names, strides, weights.T, strict=True):
            frames = self._clips[name][:1]
            if stride is not None:
                knots = np.arange(len(stride)) / len(stride)
                frames = np.column_stack([np.interp(phase, knots, x, period=1) for x in stride.T])
            total += weight[:, None] * frames
        return self._codec.decode(total, self._starts[names[0]])


def cases(model, stands, rng):
    """The kind, the clips, our frames, the first that is judged, and the weights for baselines."""
    second, frames = round(model.frame_rate), {r.name: r.frames for r in model.report.patterns}
    gaits = list(model.steering.gaits)
    for name in gaits:
        values = generate(model, name, 60 * second).read()
        yield "loop of a minute", [name], values, frames[name], np.ones((len(values), 1))
    for pair in combinations(gaits, 2):
        values = generate(model, dict.fromkeys(pair, 0.5), 5 * second).read()
        yield "half mix", pair, values, 0, np.full((len(values), 2), 0.5)
    kinds = {
        "between gaits": permutations(gaits, 2),
        "to standing": product(gaits, stands),
        "from standing": product(stands, gaits),
    }
    for kind, pairs in kinds.items():
        for source, target in pairs:
            before = int(rng.integers(1, frames[source] + second * (source in gaits)))
            after = frames[target] if target in stands else 2 * second
            values = sequence(model, [Segment(source, before), Segment(target, after)]).read()
            mu = np.interp(np.arange(len(values)), [before - 1, len(values) - after], [0, 1])
            yield kind, [source, target], values, before, np.c_[1 - mu, mu]


def misses(kind, margins):
    found = [name for name, limit in LIMITS.items() if margins[name] > limit]
    if "standing" in kind and margins["skate"] <= STANDING_SKATE and "skate over" in found:
        found.remove("skate over")
    return found + ["travel ratio"] * (margins["travel ratio"] < LEAST_TRAVEL)


def measure(model, clips, referee):
    stands = [model.steering.stands] if model.steering.stands else []
    baselines, rows, drift = Baselines(model, clips), defaultdict(list), 0.0
    for kind, names, values, first, weights in cases(model, stands, np.random.default_rng(0)):
        ours = exported(model, values)
        rows[kind, "ours"].append((names, referee.margins(ours, names, first)))
        for method in (baselines.crossfade, baselines.synchronised):
            theirs = exported(model, method(names, weights[: first + 10 * round(model.frame_rate)]))
            rows[kind, method.__name__].append((names, referee.margins(theirs, names, first)))
        if len(names) == 1:
            played, recorded = (hip_heights(x) for x in (ours, referee.recordings[names[0]]))
            drift = max(drift, played.max() - recorded.max(), recorded.min() - played.min())
    print(f"{'':32} within   skate over: median, worst   worst: depth  air  accel.  travel")
    for (kind, method), results in rows.items():
        columns = {name: [margins[name] for _, margins in results] for name in results[0][1]}
        within = sum(not misses(kind, margins) for _, margins in results)
        skate, depth, air, acceleration = (max(columns[name]) for name in LIMITS)
        print(
            f"{kind:17}{method:14}{within:3}/{len(results):<3}"
            f"{np.median(columns['skate over']):17.2f}{skate:7.2f}{depth:17.3f}{air:6.2f}"
            f"{acceleration:6.2f}{min(columns['travel ratio']):8.2f}"
        )
        for names, margins in results if method == "ours" else ():
            for name in misses(kind, margins):
                print(f"    missed: {' and '.join(names)}: {name} {margins[name]:.3f}")
    print(f"Hips beyond the recording's heights in a minute: {drift:.3f} (at most {HEIGHT_DRIFT})")


def hip_heights(clip):
    return clip.world()[0][:, clip.legs[:, 0], 1].mean(axis=1) / clip.leg_length


def measure_turns(clips, referee):
    model = train(clips, settings=Settings(cycles=True))
    for name in model.steering.gaits:
        recorded = np.degrees(judge_motion().heading(referee.recordings[name]))
        if abs(net := recorded[-1] - recorded[0]) > 2 * LEAST_TURN:
            looped = exported(model, generate(model, name, round(20 * model.frame_rate)).read())
            heading = np.degrees(judge_motion().heading(looped))
            rate = np.polyfit(np.arange(len(heading)) / model.frame_rate, heading, 1)[0]
            print(f"{name} turns by {net:.0f}°, and cut to a cycle by {rate:.0f}° a second")


def measure_rate(model):
    name = next(iter(model.steering.gaits))
    runs = {feet: generate(model, name, feet=feet) for feet in ("planted", "free")}
    found = rates({feet: run.read for feet, run in runs.items()})
    print(f"Planted feet step at {found['planted'] / found['free']:.2f} of the rate of free ones")


def draw(model, folder, title):
    """A seam and some transitions: poses from the side, and footprints from above."""
    from matplotlib.figure import Figure

    steering, second = model.steering, round(model.frame_rate)
    straight = sorted((g.speed, name) for name, g in steering.gaits.items() if not g.turn)
    walk, run = straight[0][1], straight[-1][1]
    turning = max(steering.gaits, key=lambda name: steering.gaits[name].turn)
    end = model.steps_of(walk)
    courses = {
        f"{walk}: the end of the first pass": [Segment(walk, end + second)],
        f"{walk} to {run}": [Segment(walk, second), Segment(run, second // 2)],
        f"{run} to {turning}": [Segment(run, second), Segment(turning, second)],
        "half walk, half run": [Segment({walk: 0.5, run: 0.5}, 2 * second)],
    }
    if steering.stands:
        courses["to standing"] = [Segment(walk, second), Segment(move={"speed": 0}, steps=second)]
        courses["from standing"] = [
            Segment(steering.stands, second // 2),
            Segment(walk, second // 2),
        ]
    figure = Figure(figsize=(22, 2.6 * len(courses)), layout="constrained")
    rows = figure.subplots(len(courses), 3, width_ratios=[5, 1.5, 1.5])
    for (side, *above), (name, segments) in zip(rows, courses.items(), strict=True):
        for axes, feet in zip(above, ("planted", "free"), strict=True):
            clip = exported(model, sequence(model, segments, feet=feet).read())[
                -round(2.4 * second) :
            ]
            draw_footprints(axes, clip, feet)
            if feet == "planted":
                draw_poses(side, clip, name)
    figure.savefig(folder / f"{title}.png", dpi=70)


def draw_poses(axes, clip, title):
    positions = clip.world()[0] / clip.leg_length
    headings, colours = judge_motion().heading(clip), ["0.3"] * len(clip.names)
    for leg, colour in zip(clip.legs, ("tab:red", "tab:blue"), strict=True):
        for joint in leg[1:]:
            colours[joint] = colour
    for count, frame in enumerate(range(0, len(clip), round(clip.fps / 10))):
        ahead = [np.sin(headings[frame]), 0, np.cos(headings[frame])]
        x = (positions[frame] - positions[frame, clip.legs[0, 0]]) @ ahead + 0.9 * count
        for joint, parent in enumerate(clip.parents):
            if parent >= 0 and np.ptp(positions[:, parent, 1]):
                bone = [parent, joint]
                axes.plot(x[bone], positions[frame, bone, 1], color=colours[joint], linewidth=1.2)
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(title=title, aspect="equal", xticks=[])


def draw_footprints(axes, clip, title):
    balls = judge_motion().Judge.markers(clip)[:, 1::2]
    low = balls[..., 1] < np.percentile(balls[..., 1], 10, axis=0) + 0.015
    for foot, colour in enumerate(("tab:red", "tab:blue")):
        axes.plot(*balls[:, foot, ::2].T, color=colour, linewidth=0.4)
        axes.plot(*balls[low[:, foot], foot, ::2].T, ".", color=colour, markersize=4)
    axes.set(title=f"{title} feet", aspect="equal", adjustable="datalim")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path, default=PERFORMERS)
    parser.add_argument("--pictures", type=Path, help="a folder for strips and foot traces")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        clips, began = read_folder(folder), time.process_time()
        model = train(clips)
        print(
            f"\n{folder.name}: trained in {time.process_time() - began:.1f} s",
            *model.report.warnings,
        )
        if arguments.pictures:
            arguments.pictures.mkdir(parents=True, exist_ok=True)
            draw(model, arguments.pictures, folder.name)
        referee = Referee(clips)
        measure(model, clips, referee)
        measure_turns(clips, referee)
        measure_rate(model)


if __name__ == "__main__":
    main()
