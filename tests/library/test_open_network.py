"""A model's weights and states as plain arrays, and what a notebook shows of it."""

from dataclasses import replace

import numpy as np
import pytest

from conceptors import CueError, Not, PlaybackError, Settings, generate, states, train


def stepped(w, j, steps, signal=()):
    """The equations of `Model.weights`, with no help from the library."""
    z, c, zs, ys = w["start"][j], w["C"][j], [], []
    for step in range(steps):
        u = np.clip(w["A"] @ z, w["low"][j], w["high"][j])
        if len(signal):
            u[: signal.shape[1]] = signal[step]
        r = np.tanh((w["W"] @ z if w["W"].size else 0) + w["W_in"] @ u + w["b"])
        z = (1 - w["leak"]) * z + w["leak"] * (c * r if c.ndim == 1 else c @ r)
        zs.append(z)
        ys.append(w["W_out"] @ (r if w["reads_activation"] else z) + w["offset"])
    return np.array(zs), np.where(np.isnan(w["constants"][j]), ys, w["constants"][j])


@pytest.fixture(scope="module")
def thesis_model(sines):
    return train(sines, settings=Settings(preset="thesis-periodic", leak=0.8, ridge=1e-4))


@pytest.fixture(scope="module")
def delayed_model(sines):
    return train(sines, kind="matrix", settings=Settings(neurons=60, delays=2, lag=2, candidates=1))


@pytest.mark.parametrize("which", ["clip", "sine", "matrix", "chaos", "thesis", "delayed"])
def test_plain_numpy_steps_the_weights_to_the_models_own_output_and_states(which, request):
    model = request.getfixturevalue(f"{which}_model")
    name = model.names[1]
    played, own = generate(model, name, 12).read(), states(model, name, 12)
    for weights, place in ((model.weights(), 1), (model.weights(name), 0)):
        assert all(type(array) is np.ndarray for array in weights.values())
        zs, ys = stepped(weights, place, 12)
        assert np.allclose(ys, played, atol=0.005 * played.std())
        assert np.allclose(zs, own[:, weights["neurons"]], atol=0.005)
    assert own.shape == (12, model.settings.neurons)


def test_a_signal_drives_the_neurons(chaos_model, chaos):
    lorenz, weights = chaos[1], chaos_model.weights("lorenz")
    signal = lorenz.values[3000:3200]
    driven = states(chaos_model, "lorenz", signal=signal)[:, weights["neurons"]]
    read = driven @ weights["W_out"].T + weights["offset"]
    assert np.allclose(read[100:], signal[100:], atol=0.02 * signal.std())
    with pytest.raises(CueError, match="every channel"):
        states(chaos_model, "lorenz", signal=np.where(signal > 0.5, np.nan, signal))


def test_states_follow_a_mix_and_an_expression(sine_model):
    mix, weights = {"quick": 0.3, "slow": 0.7}, sine_model.weights()
    read = states(sine_model, mix, 400) @ weights["W_out"].T + weights["offset"]
    period = 2 * np.pi / np.arccos(np.median((read[2:] + read[:-2]) / read[1:-1] / 2))
    assert period == pytest.approx(1 / (0.3 / 8.8342522 + 0.7 / 9.8342522), rel=0.01)
    assert (abs(states(sine_model, Not("quick"), 9)) <= sine_model.conception(Not("quick"))).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "several patterns"),
        ({"selection": "quick", "steps": 0}, "from 1 up"),
        ({"selection": "quick", "signal": np.zeros(9)}, "No signal enters"),
    ],
)
def test_states_that_cannot_be_had_are_refused(sine_model, arguments, cause):
    with pytest.raises(PlaybackError, match=cause):
        states(sine_model, **arguments)


def test_a_notebook_shows_a_table_in_which_names_stay_text(clips):
    model = train([replace(clips[0], name="<b>one</b>")])
    assert model.report._repr_html_() in model._repr_html_()
    assert "<td>&lt;b&gt;one&lt;/b&gt;</td>" in model._repr_html_()
    assert "<td>meets</td>" in model._repr_html_() and "Attractor" not in model._repr_html_()
