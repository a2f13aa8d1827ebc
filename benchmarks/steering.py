"""`move`, `path` and `layers` on real performers, each in one model with no settings.

    python -m benchmarks.steering [--pictures DIR] [FOLDER ...]

Everything is measured on exported BVH by ../shared/tools/judge_motion.py.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.gaits import draw_footprints
from benchmarks.locomotion import PERFORMERS, Referee, exported, judge_motion, read_folder
from conceptors import generate, train

WALK = 1.4  # leg lengths a second
ARMS = [
    ("rhumerus", "rhand"),
    ("UpperArm_R", "Hand_R"),
    ("RightArm", "RightHand"),
    ("rShoulder", "rWrist"),
]


def speed_of(clip):
    velocities = judge_motion().velocity(judge_motion().pelvis(clip), clip.fps)
    return np.linalg.norm(velocities, axis=1).mean()


def turn_of(clip):
    heading = np.degrees(judge_motion().heading(clip))
    return np.polyfit(np.arange(len(heading)) / clip.fps, heading, 1)[0]


def figure_of_eight(count):
    angles = np.linspace(0, 2 * np.pi, count)
    half = 4 * np.c_[np.sin(angles), 1 - np.cos(angles)]
    return np.vstack([half, half * [1, -1]])


class Trial:
    def __init__(self, clips):
        self.model, self.referee, self.clips = train(clips), Referee(clips), clips
        self.leg, self.second = self.model.steering.leg_length, round(self.model.frame_rate)

    def moving(self, speed, turn=0, **options):
        move = {"speed": speed * self.leg, "turn": turn}
        return exported(
            self.model, generate(self.model, steps=20 * self.second, move=move, **options).read()
        )

    def feet(self, clip):
        margins = self.referee.margins(clip, self.model.steering.gaits)
        return ", ".join(f"{name} {value:.2f}" for name, value in list(margins.items())[:-1])

    def speeds_and_turns(self):
        speeds = {speed: self.moving(speed) for speed in np.arange(1, 3.1, 0.25)}
        turns = {turn: self.moving(WALK, turn) for turn in range(-30, 31, 10)}
        print(f"Speed, worst error: {max(abs(speed_of(c) / s - 1) for s, c in speeds.items()):.1%}")
        print(
            f"Turn, worst error: {max(abs(turn_of(c) - t) for t, c in turns.items()):.2f}° a second"
        )
        judge = self.referee.judge(self.model.steering.gaits)[0]
        worst = max(
            [*speeds.values(), *turns.values()], key=lambda clip: judge(clip)["skate_worst"]
        )
        print(f"Feet, in the run that skates most: {self.feet(worst)}")

    def eight(self):
        path = {"points": figure_of_eight(60) * self.leg, "speed": WALK * self.leg}
        clip = exported(self.model, generate(self.model, path=path).read())
        off = judge_motion().path_distance(clip, figure_of_eight(3000))
        print(
            f"Figure of eight: {off.mean():.3f} off on average, {off.max():.3f} at worst; "
            f"{self.feet(clip)}"
        )
        return clip

    def changing(self, slowest):
        run, rng = generate(self.model, move={"speed": self.leg}), np.random.default_rng(0)
        parts = []
        for _ in range(300):
            run.steer(
                move={"speed": rng.uniform(slowest, 3) * self.leg, "turn": rng.uniform(-30, 30)}
            )
            parts.append(run.read(self.second // 10))
        clip = exported(self.model, np.vstack(parts))
        print(f"A new request every 0.1 s, from speed {slowest}: {self.feet(clip)}")

    def answer(self):
        """When the speed has gone a twentieth of the way, at the worst of ten moments."""
        delays = []
        for before in np.linspace(1, 2, 10) * self.second:
            runs = [generate(self.model, move={"speed": WALK * self.leg}) for _ in range(2)]
            for run in runs:
                run.read(round(before))
            runs[1].steer(move={"speed": 2.5 * self.leg})
            steady, steered = (
                judge_motion().pelvis(exported(self.model, run.read(self.second))) for run in runs
            )
            gained = np.linalg.norm(np.diff(steered - steady, axis=0), axis=1) * self.second
            delays.append((np.argmax(gained > (2.5 - WALK) / 20) + 1) / self.second)
        print(f"A change of speed shows after {max(delays):.3f} s")

    def layer(self):
        names = next(iter(self.referee.recordings.values())).names
        shoulder, hand = next(arm for arm in ARMS if arm[0] in names)

        def lift(clip):
            heights = clip.world()[0][:, [clip.names.index(hand), clip.names.index(shoulder)], 1]
            return (heights[:, 0] - heights[:, 1]).max() / clip.leg_length

        name = max(self.referee.recordings, key=lambda name: lift(self.referee.recordings[name]))
        plain, layered = (
            self.moving(WALK, layers=x) for x in (None, [{"pattern": name, "joints": [shoulder]}])
        )
        print(
            f"The arm of {name} on a walk: travel changes by "
            f"{speed_of(layered) / speed_of(plain) - 1:.2%}; the hand rises {lift(layered):.3f} "
            f"above the shoulder, and in the recording {lift(self.referee.recordings[name]):.3f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path, default=PERFORMERS)
    parser.add_argument("--pictures", type=Path, help="a folder for the footprints of the path")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        print(f"\n{folder.name}")
        trial = Trial(read_folder(folder))
        trial.speeds_and_turns()
        clip = trial.eight()
        for slowest in (1, 0):
            trial.changing(slowest)
        trial.answer()
        trial.layer()
        if arguments.pictures:
            from matplotlib.figure import Figure

            axes = (figure := Figure(figsize=(8, 14), layout="constrained")).subplots()
            axes.plot(*figure_of_eight(200).T, color="0.7")
            draw_footprints(axes, clip, "planted")
            arguments.pictures.mkdir(parents=True, exist_ok=True)
            figure.savefig(arguments.pictures / f"{folder.name}_eight.png", dpi=70)


if __name__ == "__main__":
    main()
