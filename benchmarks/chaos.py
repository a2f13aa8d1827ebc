"""Chaotic systems and self-driven motions, with no settings: python -m benchmarks.chaos

Each system is trained on its first 5,000 frames, and judged on 10,000 later ones by
../shared/tools/judge_chaos.py, which shares no code with the library. Pictures of every attractor
go to figures/. Times are CPU seconds, with the candidates on one thread.
"""

import argparse
import csv
import importlib
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import thesis_data
from conceptors import Pattern, generate, measures, train, warm_up
from tests.shared_data import DATA

JUDGE = DATA.parent / "tools" / "judge_chaos.py"
TRAINING, LONG_RUN, WINDOW, SETTLING = 5000, 100_000, 10_000, 2000
CUE, STARTS = 100, 20
# A forecast is followed for 30 Lyapunov times, within these bounds.
FORECAST_FRAMES = (300, 3000)
TOGETHER = 20
VARIANTS = {"full": "all coordinates", "x": "one coordinate", "noisy": "1% noise"}
PARTS = ("alone", "reservoirpy", "together", "laser", "motions")


class System(NamedTuple):
    name: str
    variant: str
    lyapunov_frames: float
    seen: np.ndarray
    fresh: np.ndarray


class Result(NamedTuple):
    system: System
    fails: list  # what the judge finds wrong with the run
    late: np.ndarray  # the frames after step 100,000
    forecast: float  # in Lyapunov times
    seconds: float
    passes: bool | None = None  # by the model's own report


def judge_module():
    if not JUDGE.exists():
        sys.exit(f"This needs {JUDGE} and the series in {DATA / 'chaos'}.")
    sys.path.insert(0, str(JUDGE.parent))
    return importlib.import_module("judge_chaos")


def systems(folder, only):
    with (folder / "INDEX.tsv").open() as index:
        for row in csv.DictReader(index, delimiter="\t"):
            if not only or row["name"] in only or row["variant"] in only:
                series = np.load(folder / f"{row['name']}.npy").astype(float)
                frames = float(row["frames_per_lyapunov_time"])
                yield System(row["name"], row["variant"], frames, *np.split(series, [TRAINING]))


def judged(judge, system, run, forecast, seconds, passes=None):
    """`forecast(cue, steps)` continues a cue."""
    floor = judge.measure(system.seen, system.fresh)
    windows = run[SETTLING : SETTLING + WINDOW], run[LONG_RUN:]
    fails = sorted({f for part in windows for f in judge.judge(part, system.fresh, floor)["fails"]})
    fresh, spread, valid = system.fresh, system.seen.std(axis=0), []
    steps = int(np.clip(30 * system.lyapunov_frames, *FORECAST_FRAMES))
    for at in np.linspace(CUE, len(fresh) - steps, STARTS).astype(int):
        ahead = forecast(fresh[at - CUE : at], steps)
        valid.append(0 if ahead is None else judge.valid_frames(ahead, fresh[at:][:steps], spread))
    lyapunov_times = np.mean(valid) / system.lyapunov_frames
    return Result(system, fails, windows[1], lyapunov_times, seconds, passes)


def timed_training(patterns, **arguments):
    began = time.process_time()
    with ThreadPoolExecutor(1) as pool:
        model = train(patterns, executor=pool, **arguments)
    return model, time.process_time() - began


def ours(judge, system, model, seconds):
    report = model.report.patterns[0]

    def forecast(cue, steps):
        looped = report.driver != "self"
        return None if looped else generate(model, system.name, steps, cue=cue).read()

    run = generate(model, system.name, LONG_RUN + WINDOW).read()
    return judged(judge, system, run, forecast, seconds, report.meets_tolerance)


def alone(judge, system, seed):
    return ours(judge, system, *timed_training([Pattern(system.name, system.seen)], seed=seed))


def with_reservoirpy(judge, system, seed):
    """One echo state network of 400 neurons, with 0.3% training noise, for every system."""
    from reservoirpy.mat_gen import normal
    from reservoirpy.nodes import Reservoir, Ridge

    centre, spread = system.seen.mean(axis=0), system.seen.std(axis=0)
    clean, rng = (system.seen - centre) / spread, np.random.default_rng(seed)
    began = time.process_time()
    reservoir = Reservoir(
        400,
        sr=0.5,
        Win=normal,
        input_scaling=0.4,
        input_connectivity=1.0,
        rc_connectivity=10 / 400,
        bias=rng.standard_normal(400),
        seed=seed,
    )
    states = reservoir.run(clean[:-1] + 0.003 * rng.standard_normal(clean[:-1].shape))
    readout = Ridge(1e-6).fit(states, clean[1:], warmup=CUE)
    seconds = time.process_time() - began

    def forecast(cue, steps):
        state, frames = reservoir.run((cue - centre) / spread)[-1], []
        for _ in range(steps):
            frames.append(readout.step(state))
            state = reservoir.step(frames[-1])
        return np.array(frames) * spread + centre

    return judged(judge, system, forecast(system.seen[:CUE], LONG_RUN + WINDOW), forecast, seconds)


def together(judge, chosen, seed):
    """One model needs one set of channels, so each system is padded with zeros to the widest."""
    width = max(system.seen.shape[1] for system in chosen)

    def padded(values):
        return np.pad(values, ((0, 0), (0, width - values.shape[1])))

    model, seconds = timed_training([Pattern(s.name, padded(s.seen)) for s in chosen], seed=seed)
    print(f"{len(chosen)} systems in one model: {model.settings.neurons} neurons, {seconds:.0f} s")
    for system, report in zip(chosen, model.report.patterns, strict=True):
        run = generate(model, system.name, LONG_RUN + WINDOW).read()[:, : system.seen.shape[1]]
        yield judged(judge, system, run, lambda cue, steps: None, 0, report.meets_tolerance)


def santa_fe_laser():
    """A real recording of one coordinate. Its Lyapunov time is not known, so a frame stands in."""
    from reservoirpy.datasets import santafe_laser

    return System("laser", "x", 1.0, *np.split(santafe_laser().astype(float), [TRAINING]))


def motions(seeds):
    clips = thesis_data.patterns("motion15")
    for seed in seeds:
        model, seconds = timed_training(clips, driver="self", seed=seed)
        recalls, lates = [], []
        for clip, report in zip(clips, model.report.patterns, strict=True):
            run = generate(model, clip.name, LONG_RUN + 2 * round(report.period)).read()
            recalls.append(measures.nrmse(run[: clip.frames], clip.values).mean)
            shift = measures.align(clip.values, run[LONG_RUN:])[0]
            lates.append(measures.nrmse(run[LONG_RUN + shift :][: clip.frames], clip.values).mean)
        held = np.count_nonzero((np.array(recalls) <= 0.05) & (np.array(lates) <= 0.1))
        print(
            f"motion15, seed {seed}: {held} of {len(clips)} held, worst recall {max(recalls):.3f}, "
            f"worst late error {max(lates):.3f}, {model.settings.neurons} neurons, {seconds:.0f} s",
            flush=True,
        )


def listed(results, title, folder):
    """Print the results as they come and then their summary, and draw them."""
    print(f"\n{title}")
    done = []
    for result in results:
        done.append(result)
        verdict = {True: "report passes", False: "report misses", None: ""}[result.passes]
        print(
            f"  {result.system.name:28} {', '.join(result.fails) or 'holds':40} {verdict:14}"
            f" forecast {result.forecast:5.1f}  {result.seconds:5.1f} s",
            flush=True,
        )
    for variant, words in VARIANTS.items():
        if some := [result for result in done if result.system.variant == variant]:
            print(
                f"{words}: {sum(not result.fails for result in some)} of {len(some)} hold, median "
                f"forecast {np.median([result.forecast for result in some]):.1f}, median training "
                f"{np.median([result.seconds for result in some]):.1f} s"
            )
    holding = {v: [not r.fails for r in done if r.passes is v] for v in (True, False)}
    if holding[True] or holding[False]:
        print(
            f"{holding[True].count(False)} of {len(holding[True])} passes do not hold; "
            f"{holding[False].count(True)} of {len(holding[False])} misses do hold"
        )
    draw(done, folder / f"chaos-{title.replace(' ', '-')}.png")


def draw(results, path):
    """Each true attractor in grey, and beside it the run after step 100,000: red if it fails."""
    from matplotlib.figure import Figure

    pairs = min(5, len(results))
    rows = -(-len(results) // pairs)
    figure = Figure(figsize=(4 * pairs, 2.1 * rows), layout="constrained")
    axes = figure.subplots(rows, 2 * pairs, squeeze=False).reshape(-1, 2)
    for axis in axes.ravel():
        axis.set_axis_off()
    for result, (left, right) in zip(results, axes, strict=False):
        right.sharex(left)
        right.sharey(left)
        colour = "tab:red" if result.fails else "tab:blue"
        for axis, y, ink in ((left, result.system.fresh, "0.4"), (right, result.late, colour)):
            lag = 2 if result.system.name == "laser" else 5
            plane = (y[:, 0], y[:, 2]) if y.shape[1] > 2 else (y[lag:, 0], y[:-lag, 0])
            axis.plot(*plane, color=ink, linewidth=0.15)
        left.set_title(result.system.name, fontsize=9)
        right.set_title(", ".join(result.fails) or "holds", fontsize=7)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--data", type=Path, default=DATA / "chaos")
    parser.add_argument("--only", nargs="+", help="names of systems, or of variants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--motion-seeds", type=int, default=10)
    parser.add_argument("--figures", type=Path, default=Path("figures"))
    arguments = parser.parse_args()
    judge, seed, folder = judge_module(), arguments.seed, arguments.figures
    chosen = list(systems(arguments.data, arguments.only))
    warm_up()
    threadpool_limits(1)
    if "alone" in arguments.parts:
        listed((alone(judge, system, seed) for system in chosen), "alone", folder)
    if "reservoirpy" in arguments.parts:
        listed((with_reservoirpy(judge, system, seed) for system in chosen), "reservoirpy", folder)
    if "together" in arguments.parts:
        full = [system for system in chosen if system.variant == "full"][:TOGETHER]
        listed(together(judge, full, seed), "in one model", folder)
    if "laser" in arguments.parts:
        listed([alone(judge, santa_fe_laser(), seed)], "Santa Fe laser", folder)
    if "motions" in arguments.parts:
        motions(range(seed, seed + arguments.motion_seeds))


if __name__ == "__main__":
    main()
