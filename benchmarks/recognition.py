"""Recognition, cues and training on a base: python -m benchmarks.recognition [PART ...]

Times are CPU times. The exit status is 1 if a figure misses its target.
"""

import argparse
import csv
import sys
import time
from collections import defaultdict
from itertools import groupby, permutations

import numpy as np

import conceptors
from benchmarks import thesis_data
from conceptors import Cue, Pattern, formats, generate, recognize, train
from tests.shared_data import DATA

CUE, NEXT, NOISE, TEMPOS = 30, 60, 0.1, (0.7, 1.4)
# Converters leave 0.00005° of rounding in joints that never move. An NRMSE of that means nothing.
DUST = 1e-3


def at_least(label, value, target):
    return label, value, f"≥ {target}", value >= target


def at_most(label, value, target):
    return label, value, f"≤ {target}", value <= target


def beside(label, value):
    return label, value, "", True


def timed(function, *arguments, **keywords):
    start = time.process_time()
    result = function(*arguments, **keywords)
    return result, time.process_time() - start


def excerpt(pattern, frames, rng, rate=None):
    """Frames from anywhere in a recording, at a random tempo and at the model's frame rate."""
    step = rng.uniform(*TEMPOS) * (pattern.frame_rate / rate if rate else 1)
    frames = min(frames, int((pattern.frames - 1) / step))
    times = rng.uniform(0, pattern.frames - 1 - step * (frames - 1)) + step * np.arange(frames)
    known = np.arange(pattern.frames)
    return np.column_stack([np.interp(times, known, column) for column in pattern.values.T])


def noisy(values, pattern, rng):
    return values + NOISE * pattern.values.std(axis=0) * rng.standard_normal(values.shape)


def half_seen(values, pattern, rng):
    columns = rng.permutation(values.shape[1])[: values.shape[1] // 2]
    return Cue(noisy(values, pattern, rng)[:, columns], [pattern.channels[c] for c in columns])


def skeleton_clips():
    paths = sorted((DATA / "bvh" / "one_skeleton").glob("*.bvh"))
    return [formats.read(path.read_bytes(), name=path.name) for path in paths]


def cues(rng, trials):
    for label, patterns, target in (
        ("motion15", thesis_data.patterns("motion15"), 0.02),
        ("skeletons", skeleton_clips(), 0.05),
    ):
        model, right, errors = train(patterns), [], []
        for trial in range(trials):
            pattern = patterns[trial % len(patterns)]
            seen = excerpt(pattern, CUE, rng, model.frame_rate)
            right.append(recognize(model, half_seen(seen, pattern, rng)).pattern == pattern.name)
            # This cue leaves room in the recording for the frames that follow it.
            truth = excerpt(pattern, CUE + NEXT, rng, model.frame_rate)
            run = generate(model, steps=NEXT, cue=half_seen(truth[:CUE], pattern, rng))
            deviation = pattern.values.std(axis=0)
            moves = deviation > DUST
            squares = np.mean((run.read() - truth[CUE:]) ** 2, axis=0)
            errors.append(np.mean(np.sqrt(squares[moves]) / deviation[moves]))
        yield at_least(f"{label}: the right pattern", np.mean(right), 0.99)
        yield at_most(f"{label}: median NRMSE of the next 60 frames", np.median(errors), target)
        yield beside(f"{label}: its 90th percentile", np.quantile(errors, 0.9))


def stream(rng, trials):
    """Each third of motion15 is left out of the model in turn."""
    patterns, pairs = thesis_data.patterns("motion15"), []
    for third in range(3):
        model = train([p for index, p in enumerate(patterns) if index % 3 != third])
        shown = [patterns[index] for index in rng.integers(len(patterns), size=trials // 10)]
        parts = [noisy(excerpt(p, rng.integers(80, 300), rng), p, rng) for p in shown]
        names = [p.name if p.name in model.names else None for p in shown]
        truth = np.repeat(names, [len(part) for part in parts])
        pairs += zip(truth, recognize(model, np.vstack(parts), track=True).labels, strict=True)
    for label, known in (("known", True), ("unknown", False)):
        right = [true == found for true, found in pairs if (true is not None) == known]
        yield at_least(f"stream: {label} frames labelled right", np.mean(right), 0.93)


def read_take(path):
    header, *rows = csv.reader(path.read_text().splitlines())
    return header[:-1], np.array([row[:-1] for row in rows], float), [row[-1] for row in rows]


def exercises(rng, trials):
    takes = {path.stem: read_take(path) for path in sorted((DATA / "exercises").glob("*.csv"))}
    models = {}
    for name, (channels, values, labels) in takes.items():
        patterns, start = [], 0
        for label, frames in groupby(labels):
            stop = start + len(list(frames))
            patterns.append(Pattern(f"{label} {start}", values[start:stop], channels, 10))
            start = stop
        models[name] = train(patterns)
    right = defaultdict(list)
    for learned, tracked in permutations(takes, 2):
        (_, values, truth), model = takes[tracked], models[learned]
        labelled = train([], base=model, labels={name: name.split()[0] for name in model.names})
        who = "the same" if learned.split("_")[0] == tracked.split("_")[0] else "the other"
        for how, each in (("", model), (" with labels", labelled)):
            for true, label in zip(truth, recognize(each, values, track=True).labels, strict=True):
                stored = true in takes[learned][2]
                what = "stored ones right" if stored else "others unknown"
                is_right = (label and label.split()[0]) == (true if stored else None)
                right[f"exercises{how}, {who} performer: {what}"].append(is_right)
    targets = {
        "exercises, the same performer: stored ones right": 0.82,
        "exercises with labels, the other performer: stored ones right": 0.8,
    }
    for name, found in sorted(right.items()):
        figure = name, np.mean(found)
        yield at_least(*figure, targets[name]) if name in targets else beside(*figure)


def chaos(rng, trials):
    """The first three coordinates of 20 systems. Cues come from beyond the training frames."""
    paths = [path for path in sorted((DATA / "chaos").glob("*.npy")) if "_" not in path.stem]
    series = {path.stem: np.load(path)[:, :3].astype(float) for path in paths}
    model = train([Pattern(name, values[:5000]) for name, values in list(series.items())[:20]])
    for label, noise, channels in (("clean", 0, 3), ("5% noise", 0.05, 3), ("one channel", 0, 1)):
        right, lengths = [], []
        for trial in range(trials):
            values = series[name := model.names[trial % 20]]
            start, deviation = rng.integers(5000, 13_000), values.std(axis=0)
            seen = values[start : start + 50] + noise * deviation * rng.standard_normal((50, 3))
            run = generate(
                model, steps=1500, cue=Cue(seen[:, :channels], model.channels[:channels])
            )
            right.append(run.recognition.pattern == name)
            errors = (run.read() - values[start + 50 :][:1500]) / deviation
            lengths.append(np.argmax(np.append(np.mean(errors**2, axis=1), 1) > 0.3**2))
        figure = f"chaos, {label}: the right system", np.mean(right)
        yield at_least(*figure, 0.99) if label == "clean" else beside(*figure)
        yield beside(f"chaos, {label}: median frames forecast", np.median(lengths))
    others = [values for name, values in series.items() if name not in model.names]
    starts = rng.integers(14_000, size=trials // 10)
    unknown = [recognize(model, v[at : at + 50]).pattern is None for v in others for at in starts]
    yield beside("chaos: two other systems found unknown", np.mean(unknown))


def scale(rng, trials):
    """The model of 150 has motion15 ten times, each time with the channels in another order."""
    few = thesis_data.patterns("motion15")
    orders = [np.arange(59), *(rng.permutation(59) for _ in range(10))]
    many = [Pattern(f"{p.name} {k}", p.values[:, o]) for k, o in enumerate(orders) for p in few]
    small, (large, whole) = train(few), timed(train, many[:150])
    first = [timed(recognize, model, few[0].values[:CUE])[1] for model in (small, large)]
    times = []
    for trial in range(trials // 3):
        pattern = few[trial % len(few)]
        seen = noisy(excerpt(pattern, CUE, rng), pattern, rng)
        times.append([timed(recognize, model, seen)[1] for model in (small, large)])
    once, tenfold = np.median(times, axis=0)
    yield at_most("one recognize on motion15, median ms", 1000 * once, 20)
    yield at_most("with 150 patterns, times that", tenfold / once, 12)
    yield beside("the first recognize on motion15, ms", 1000 * first[0])
    recording = noisy(np.vstack([p.values for p in few]), few[0], rng)
    tracking = timed(recognize, small, recording, track=True)[1]
    yield beside("tracking on motion15, frames a second", len(recording) / tracking)

    grown = [timed(train, [clip], base=large) for clip in many[150:]]
    slowest = max(seconds for _, seconds in grown)
    yield at_most(
        "adding a clip to 150, the slowest of 15, over training all", slowest / whole, 0.1
    )
    for label, model in (
        ("adding", grown[0][0]),
        ("removing", train([], base=large, remove=large.names[:1])),
    ):
        change = max(
            np.abs(generate(model, name, 1000).read() - generate(large, name, 1000).read()).max()
            for name in large.names[1:]
        )
        yield at_most(f"{label}: largest change of the old output", change, 1e-5)


PARTS = {part.__name__: part for part in (cues, stream, exercises, chaos, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    if not DATA.is_dir():
        sys.exit(f"This needs the public recordings in {DATA}.")
    conceptors.warm_up()
    passed = True
    for part in arguments.parts or PARTS:
        rng = np.random.default_rng(arguments.seed)
        for label, value, target, met in PARTS[part](rng, arguments.trials):
            print(f"{label:<62}{value:>10.4g}  {target}{'' if met else '  MISSED'}", flush=True)
            passed &= bool(met)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
