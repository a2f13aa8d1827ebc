"""A lone pattern's block is a ring, which has its own fit, kernel and place in the file."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    Aperture,
    FormatError,
    LimitError,
    Pattern,
    Settings,
    generate,
    load_model,
    morph,
    save_model,
    train,
)
from conceptors._core import phase_kernel
from conceptors._core.kernel import Ramp
from conceptors._core.stepping import unchanging
from conceptors._drivers.interface import Ingredient
from conceptors._drivers.phase import method
from tests.library.damage import rewrite_dataset
from tests.library.signals import error, smooth_clips

MANUAL = Path(__file__).parents[2] / "docs" / "model-file.md"


def rough_clips(channels):
    """The first has a ring that is nearly all saturated, and the second one that is not."""
    rng = np.random.default_rng(2)
    walk = rng.normal(size=(700, channels)).cumsum(axis=0)
    return [Pattern("rough", walk), *smooth_clips(seed=3, lengths=[150], channels=channels)]


@pytest.fixture(scope="module")
def model():
    return train(rough_clips(83))


@pytest.fixture
def saved(model, tmp_path):
    save_model(model, tmp_path / "model.h5")
    return tmp_path / "model.h5"


@pytest.mark.parametrize("radius", [1.0, 0.3])
@pytest.mark.parametrize("length", [0, 200])
def test_the_ring_kernel_gives_what_all_neurons_give(model, length, radius):
    memory, stored = model._memory, list(model._memory.patterns.values())
    assert [p.ring.gain > 30 for p in stored] == [True, False]
    ramps = Ramp(1.0, 0.3), Ramp(0.0, 0.7)
    mix = [
        Ingredient(p.conceptor, mu, p.report.period) for p, mu in zip(stored, ramps, strict=True)
    ]
    mixed = method.morph(memory.network, mix, (0, 1, 2, 3))
    mixed = mixed._replace(speed=Ramp(1.0, -2.5), normalise=True)
    start = np.zeros(memory.network.neurons, np.float32)
    start[memory.network.neurons_of(stored[0].conceptor.blocks)] = radius * stored[0].start

    stepper, outputs = memory.stepper, np.zeros((2, 500, 83))
    driver = stepper.driver_of(start, range(4))
    rows = np.array([0, *ramps[0], 1, *ramps[1]])
    pace, room = (1.0, -2.5), stepper.room()
    phase_kernel.play(stepper.tables, rows, pace, 0.0, 0, length, driver, room, outputs[0])
    stepper.play(mixed, 0, length, start, outputs[1])

    assert_allclose(*outputs, atol=1e-3 * outputs.std())
    assert_allclose(driver, stepper.driver_of(start, range(4)), atol=1e-2)


@pytest.mark.parametrize("radius", [1.0, 0.3])
def test_a_lone_ring_gives_what_all_neurons_give_from_off_the_circle_too(model, radius):
    stepper, stored = model._memory.stepper, model._memory.patterns["rough"]
    assert stored.conceptor in stepper.rows
    ours = stepper.recall(stored.conceptor, radius * stored.start, 500)
    every = stepper.run(unchanging(stored.conceptor), radius * stored.start, 500)
    assert_allclose(ours, every, atol=1e-3 * every.std())


def test_a_vector_that_is_no_multiple_of_the_rings_own_steps_all_neurons(model):
    memory, term = model._memory, Aperture("rough", 0.5)
    start = memory.patterns["rough"].start.copy()
    every = memory.stepper.run(
        unchanging(memory.conceptor_of(term))._replace(normalise=True), start, 50
    )
    played = generate(model, term, 50).read()
    assert_allclose(played, memory.scaling.undo(every), rtol=0, atol=1e-12 * played.std())
    assert not np.allclose(played, generate(model, "rough", 50).read())


def test_the_bits_do_not_depend_on_how_a_run_is_cut(model):
    def run():
        return morph(model, "rough", "clip0", before=300, steps=900, after=300, speed=1.3)

    pieces, sizes = run(), np.random.default_rng(0).integers(1, 20, 100)
    cut = np.vstack([*(pieces.read(int(size)) for size in sizes), pieces.read()])
    assert_array_equal(cut, run().read())


def test_a_ring_of_many_thousand_neurons_keeps_its_precision():
    frames = np.arange(20_000)[:, None]
    clip = Pattern("chirp", 3 + np.sin((frames / [250, 400]) ** 2) + frames / 5000)
    model = train([clip], driver="phase")
    assert model.settings.neurons > 5000
    assert error(generate(model, "chirp", 20_000).read(), clip.values) < 0.02


@pytest.mark.parametrize("neurons", [8, 9, 23, 50, 51])
def test_a_ring_of_any_size_holds_a_sine(neurons):
    sine = Pattern("sine", 2 + np.sin(np.arange(400) * 2 * np.pi / 20))
    model = train([sine], settings=Settings(neurons=neurons))
    assert model.settings.neurons == neurons
    assert error(generate(model, "sine", 40).read(), sine.values[:40]) < (
        0.01 if neurons > 9 else 0.3
    )


def test_a_faint_movement_far_from_the_centre_is_recalled():
    """Two strolls of some metres, in degrees of latitude and longitude."""
    stroll = 2e-4 * smooth_clips(seed=4, lengths=[300], channels=2)[0].values
    towns = {"Berlin": (52.5, 13.4), "Paris": (48.9, 2.3)}
    model = train([Pattern(name, place + stroll) for name, place in towns.items()])
    for name, place in towns.items():
        assert error(generate(model, name, 300).read(), place + stroll) < 0.01


def test_with_fewer_groups_than_rings_the_small_patterns_share():
    rough, smooth = rough_clips(1)
    sines = [Pattern(f"sine{n}", np.sin(np.arange(400) / n)) for n in (3.1, 4.1)]
    model = train([rough, smooth, *sines], driver="phase", settings=Settings(groups=2))
    assert ["rough"] in [candidate.patterns for candidate in model.report.candidates]


def test_a_large_ring_is_not_taken_for_a_large_regression():
    (clip,), settings = smooth_clips(seed=4, lengths=[300], channels=2), Settings(neurons=20_000)
    assert train([clip], driver="phase", settings=settings).report.meets_tolerance


def test_the_file_is_far_smaller_than_the_weights(model, saved):
    assert saved.stat().st_size < model._memory.network.readout.nbytes / 2


def test_the_manuals_numpy_example_steps_rings(model, saved):
    code = re.search(r"```python\n(.*?)\nframes = play", MANUAL.read_text(), re.DOTALL)[1]
    exec(code, names := {})
    for name in model.names:
        frames = generate(model, name, 100).read()
        assert_allclose(names["play"](saved, name, 100), frames, atol=1e-3 * frames.std())


def with_ring(**fields):
    def change(text):
        metadata = json.loads(text.tobytes())
        metadata["rings"][-1] |= fields
        return np.frombuffer(json.dumps(metadata).encode(), np.uint8)

    return change


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("rings/counts", lambda a: a[:-1]),
        ("rings/scales", lambda a: a[:, :-1]),
        ("rings/scales", lambda a: a * 0 + np.float32(1e38)),
        ("network/bias", lambda a: a + np.arange(len(a), dtype="f4")),
        ("network/bias", lambda a: a * 0),
        ("network/feedback", lambda a: a + np.float32(0.1)),
        ("network/readout", lambda a: a + np.float32(0.1)),
        ("network/bounds", lambda a: a.clip(-0.5, 0.5)),
        ("conception_vectors", lambda a: a * (np.arange(a.shape[1]) > 0)),
        ("rings/means", lambda a: a[:1]),
        ("network/input", lambda a: a[:1]),
        ("network/readout", lambda a: a[:, :-1]),
        *[("metadata", with_ring(block=block)) for block in (0, 1, 3, 4)],
        ("metadata", with_ring(coefficients=10**30)),
    ],
)
def test_a_ring_that_contradicts_the_rest_of_its_file_is_refused(saved, name, change):
    rewrite_dataset(saved, name, change)
    with pytest.raises(FormatError):
        load_model(saved)


def test_the_weights_that_rings_stand_for_count_against_the_limit(model, saved):
    with pytest.raises(LimitError, match="the weights of its rings"):
        load_model(saved, max_bytes=2 * model._memory.network.readout.nbytes)


def test_the_cost_of_a_step_does_not_grow_with_a_ring():
    walk = np.random.default_rng(0).normal(size=(6000, 8)).cumsum(axis=0)
    short, long = (train([Pattern("walk", walk[:frames])]) for frames in (300, 6000))
    assert long.nbytes > 10 * short.nbytes
    assert long.step_bytes < 2 * short.step_bytes < short.nbytes
