"""The pictures. Recordings are black; what the network makes is red."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks import thesis_data
from benchmarks.thesis.trials import settled_weights, trained
from conceptors import And, Aperture, Not, Or, generate, measures, morph, train

KINDS = ("diagonal", "matrix")
RED = "#d1352b"


def _grid(rows, columns, title, size=(3.2, 2.0), **options):
    figure = Figure((size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _embed(axes, values, colour, title):
    axes.plot(values[:-1, 0], values[1:, 0], ".", color=colour, markersize=1.5)
    axes.set_title(title, fontsize=9)


def _three_ways(which, seed):
    """The thesis's two kinds, and the model that no settings give."""
    models = {f"thesis, {kind}": trained(which, kind, seed) for kind in KINDS}
    return models | {"no settings": train(thesis_data.patterns(which), seed=seed)}


def periodic(seed):
    figure, axes = _grid(4, 4, "Periodic patterns at the thesis's settings")
    for column, kind in zip((0, 2), KINDS, strict=True):
        model = trained("periodic", kind, seed)
        for row, pattern in zip(axes, thesis_data.patterns("periodic"), strict=True):
            frames = generate(model, pattern.name, 4400).read()[-50:]
            shift, error = measures.align(frames, pattern.values)
            row[column].plot(pattern.values[shift : shift + 30], "k")
            row[column].plot(frames[:30], "--", color=RED)
            row[column].set_title(f"{pattern.name}, {kind}: NRMSE {error:.4f}", fontsize=9)
            row[column + 1].plot(np.sort(model.conception(pattern.name))[::-1], color=RED)
            row[column + 1].set_title(
                "conception weights" if column == 0 else "spectrum", fontsize=9
            )
    return figure


def chaotic(seed):
    figure, axes = _grid(4, 4, "Chaotic attractors, y(n + 1) over y(n)", (2.6, 2.4))
    models = _three_ways("chaotic", seed)
    for row, pattern in zip(axes, thesis_data.patterns("chaotic"), strict=True):
        _embed(row[0], pattern.values[:3000], "k", pattern.name)
        for cell, (label, model) in zip(row[1:], models.items(), strict=True):
            frames = generate(model, pattern.name, 20_000).read()[-3000:]
            distance = measures.attractor_distance(frames, pattern.values)
            _embed(cell, frames, RED, f"{label}: {distance:.3f}")
    return figure


def motions(seed):
    figure, axes = _grid(
        3, 4, "The first channel of four motions, run for three times their length"
    )
    recorded = thesis_data.patterns("motion15")
    for row, (label, model) in zip(axes, _three_ways("motion15", seed).items(), strict=True):
        for cell, index in zip(row, (0, 12, 3, 2), strict=True):
            pattern, first = recorded[index], model.report.patterns[index].first_frame
            frames = generate(model, pattern.name, 3 * pattern.frames - first).read()
            cell.plot(pattern.values[:, 0], "k", linewidth=2.5)
            cell.plot(first + np.arange(len(frames)), frames[:, 0], color=RED, linewidth=1)
            cell.set_title(f"{pattern.name}: {label}", fontsize=9)
    return figure


def periodic_morphs(seed):
    figure, axes = _grid(3, 3, "Morphs by conceptor mixing; μ moves in the shaded part", (4.6, 1.8))
    cases = [("sine_8.83", "sine_9.83", -2, 3, 200), ("five_a", "five_b", 0, 1, 50)]
    cases.append(("sine_8.83", "five_a", 0, 1, 50))
    for row, (label, model) in zip(axes, _three_ways("periodic", seed).items(), strict=True):
        for cell, (source, target, low, high, steps) in zip(row, cases, strict=True):
            ramp = {"before": 150, "steps": steps, "after": 50, "mu_start": low, "mu_end": high}
            cell.plot(
                morph(model, source, target, method="conceptor", **ramp).read()[100:], color=RED
            )
            cell.axvspan(50, 50 + steps, color="0.92")
            cell.set_title(f"{label}: {source} → {target}, μ = {low} to {high}", fontsize=9)
    return figure


def chaotic_morphs(seed):
    figure, axes = _grid(
        3, 9, "Rössler → Mackey-Glass at nine values of μ", (1.8, 1.9), sharex="row", sharey="row"
    )
    for row, (label, model) in zip(axes, _three_ways("chaotic", seed).items(), strict=True):
        method = "auto" if label == "no settings" else "conceptor"
        row[0].set_ylabel(label)
        for cell, mu in zip(row, np.linspace(0, 1, 9), strict=True):
            mix = {"roessler": 1 - mu, "mackey_glass": mu}
            _embed(cell, generate(model, mix, 600, method=method).read()[100:], RED, f"μ = {mu}")
    return figure


def motion_morphs(seed):
    figure, axes = _grid(3, 3, "Boxing → cartwheel in 150 steps, three channels", (4.6, 1.8))
    models = _three_ways("motion15", seed).items()
    cartwheel = thesis_data.patterns("motion15")[3]
    for row, (label, model), method in zip(
        axes, models, ("nudge", "conceptor", "auto"), strict=True
    ):
        box, wheel = model.report.patterns[0], model.report.patterns[3]
        run = morph(
            model,
            box.name,
            wheel.name,
            before=box.frames,
            steps=150,
            after=wheel.frames,
            method=method,
        )
        frames, arrival = run.read(), box.frames + 150
        for channel, cell in enumerate(row):
            target = cartwheel.values[wheel.first_frame :, channel]
            cell.plot(arrival + np.arange(len(target)), target, "k", linewidth=2.5)
            cell.plot(frames[:, channel], color=RED, linewidth=1)
            cell.axvspan(box.frames, arrival, color="0.92")
            cell.set_title(f"{label}: {run.method}", fontsize=9)
    return figure


def autoconceptors(seed):
    figure, ((course, final, fixed),) = _grid(1, 3, "Diagonal autoconceptors", (4, 3.2))
    lengths = np.unique(np.geomspace(1, 3000, 25).astype(int))
    adapted = {"count": 1, "learning": "autoconceptor", "stage2": 200}
    models = (trained("periodic", "diagonal", seed, stage1=int(n), **adapted) for n in lengths)
    course.semilogx(lengths, [model.conception("sine_8.83") for model in models], linewidth=0.6)
    course.set(xlabel="steps of adaptation", ylabel="conception weight")
    weights, predicted = settled_weights(seed)
    explicit = trained("periodic", "diagonal", seed, count=1).conception("sine_8.83")
    final.plot(np.sort(explicit), "k.", label="explicit")
    final.plot(np.sort(weights), ".", color=RED, label="iterative")
    final.set(xlabel="neurons, sorted")
    final.legend()
    fixed.plot([0.5, 1], [0.5, 1], "k", linewidth=0.6)
    fixed.plot(predicted, weights, ".", color=RED)
    fixed.set(xlabel="the thesis's upper fixed point", ylabel="adapted weight")
    return figure


def algebra(seed):
    a, b = "sine_8.83", "sine_9.83"
    cases = {
        "a AND b": And(a, b),
        "a OR b": Or(a, b),
        "NOT a": Not(a),
        **{f"a, aperture × {factor}": Aperture(a, factor) for factor in (0.1, 0.8, 1.25, 10)},
    }
    figure, axes = _grid(len(cases), 3, f"The algebra, with a = {a} and b = {b}", (4.2, 1.35))
    for column, (label, model) in zip(axes.T, _three_ways("periodic", seed).items(), strict=True):
        for cell, (name, expression) in zip(column, cases.items(), strict=True):
            cell.plot(generate(model, expression, 500).read()[-60:], color=RED)
            cell.axhspan(-1, 1, color="0.94")
            cell.set_title(f"{label}: {name}", fontsize=9)
    return figure
