"""Patterns in shared neurons: python -m benchmarks.thesis.sharing, and a part of `make thesis`."""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import thesis_data
from benchmarks.thesis.tables import head, line
from conceptors import LimitError, Pattern, Settings, generate, measures, train

# Jaeger's scheme (2014, section 3.11): no conceptor in the loop while loading, and no noise.
_JAEGER = {"initial": "ones", "aperture": 1000, "noise": 0, "recovery": 0}
_JAEGER_RESERVOIR = {"radius": 1.5, "input_scale": 1.5, "bias_scale": 0.25, "scaling": "none"}


def cycles(seed, periods):
    rng = np.random.default_rng(seed)
    turns = [rng.uniform(-0.9, 0.9, period) for period in periods]
    return [Pattern(f"{i + 1}", np.resize(turn, 300)) for i, turn in enumerate(turns)]


def one_at_a_time(patterns, seed, kind, reservoir, each):
    """The quota after each pattern until the memory is full, and the worst error at the end."""
    settings = Settings(groups=1, **reservoir, **each)
    model = train(patterns[:1], kind=kind, driver="self", seed=seed, settings=settings)
    quotas = [model.quota]
    for pattern in patterns[1:]:
        try:
            model = train([pattern], base=model, seed=seed, settings=Settings(grow=False, **each))
        except LimitError:
            break
        quotas.append(model.quota)
    runs = ((generate(model, p.name, 3000).read()[-50:], p.values) for p in patterns[: len(quotas)])
    return quotas, max(measures.align(*run)[1] for run in runs)


def incremental(seed):
    """Cycles of 3 to 15 frames in 100 neurons. The sixth to eighth are the first three again."""
    patterns = cycles(seed, np.random.default_rng([seed, 1]).integers(3, 16, 24))
    patterns[5:8] = [Pattern(f"{p.name} again", p.values) for p in patterns[:3]]
    reservoir = {"neurons": 100, **_JAEGER_RESERVOIR}
    quotas, error = one_at_a_time(patterns, seed, "matrix", reservoir, _JAEGER)
    periods = [len(np.unique(p.values)) * ("again" not in p.name) for p in patterns]
    return quotas, error, np.cumsum(periods)[: len(quotas)]


def ten_cycles(seed):
    patterns = cycles(seed, np.random.default_rng([seed, 1]).integers(3, 10, 10))
    return one_at_a_time(patterns, seed, "diagonal", {"neurons": 300}, {})


def motions(seed, neurons):
    settings = Settings(neurons=neurons, groups=1)
    model = train(thesis_data.patterns("motion15"), driver="self", seed=seed, settings=settings)
    return [report.nrmse.mean for report in model.report.patterns]


def lorenz(rho):
    def slope(_, p):
        return 10 * (p[1] - p[0]), p[0] * (rho - p[2]) - p[1], p[0] * p[1] - 8 / 3 * p[2]

    times = 10 + 0.02 * np.arange(10_000)
    return solve_ivp(slope, (0, times[-1]), [1, 1, 20], "DOP853", times, rtol=1e-8).y.T


def between(seed):
    """Attractor distances from ρ = 34: of the half mix of 28 and 40, of their blend, its own."""
    patterns = [Pattern(str(rho), lorenz(rho)[:5000]) for rho in (28, 40)]
    model, truth = train(patterns, seed=seed, settings=Settings(groups=1)), lorenz(34)
    mix = dict.fromkeys(model.names, 0.5)
    runs = [generate(model, mix, 25_000, method=m).read()[-5000:] for m in ("auto", "blend")]
    return [measures.attractor_distance(run, truth[:5000]) for run in (*runs, truth[5000:])]


def print_tables(each, seeds, with_motions):
    """`each` maps a function over seeds."""
    head("Seed", "Jaeger's loading: held", "their periods", "worst error", "quota after each")
    for seed, (quotas, error, periods) in zip(seeds, each(incremental, seeds), strict=True):
        line(seed, len(quotas), periods[-1], f"{error:.3f}", " ".join(f"{q:.2f}" for q in quotas))
    head("Seed", "Of ten cycles in 300 neurons", "worst error", "quota")
    for seed, (quotas, error) in zip(seeds, each(ten_cycles, seeds), strict=True):
        line(seed, len(quotas), f"{error:.3f}", f"{quotas[-1]:.2f}")
    head("Seed", "From Lorenz 34: the mix", "the blend", "itself")
    for seed, distances in zip(seeds, each(between, seeds[:3]), strict=False):
        line(seed, *(f"{distance:.3f}" for distance in distances))
    head("Shared neurons", "Motions within 0.1, by seed", "median NRMSE")
    for neurons in (2000, 1000) * with_motions:
        errors = np.array(list(each(partial(motions, neurons=neurons), seeds[:3])))
        line(neurons, " ".join(map(str, (errors <= 0.1).sum(axis=1))), f"{np.median(errors):.3f}")


if __name__ == "__main__":
    print_tables(map, range(10), (thesis_data.FOLDER / "motion15").is_dir())
