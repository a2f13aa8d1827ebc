"""Adding patterns to a model, and removing them."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from conceptors import (
    LimitError,
    Pattern,
    PatternError,
    Settings,
    SettingsError,
    UnknownPatternError,
    check_training,
    generate,
    load_model,
    measures,
    morph,
    recognize,
    save_model,
    train,
)
from tests.channels.tables import walker
from tests.library.signals import error, period, smooth_clips

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"


def played(model, selection, steps=400):
    return generate(model, selection, steps).read()


def reloaded(model, folder):
    save_model(model, folder / "model.h5")
    return load_model(folder / "model.h5")


def assert_unchanged(base, model):
    kept = [name for name in base.names if name in model.names]
    assert kept
    for name in kept:
        np.testing.assert_allclose(played(model, name), played(base, name), rtol=0, atol=1e-9)


def newcomer(channels=5, frames=180):
    return replace(smooth_clips(seed=5, lengths=[frames], channels=channels)[0], name="new")


def test_only_the_new_pattern_is_trained_and_the_others_play_the_same(clip_model, tmp_path):
    new = newcomer()
    model = reloaded(train([new], base=clip_model), tmp_path)
    assert model.names == (*clip_model.names, "new")
    assert_unchanged(clip_model, model)
    assert error(played(model, "new", 180), new.values) < 0.02
    assert model.report.patterns[:3] == clip_model.report.patterns
    added = model.report.candidates[len(clip_model.report.candidates) :]
    assert {name for candidate in added for name in candidate.patterns} == {"new"}
    assert recognize(model, new.values[50:80]).pattern == "new"


def test_old_and_new_patterns_mix_and_morph(clips, clip_model):
    new = newcomer()
    model = train([new], base=clip_model)
    mixed = played(model, {"clip1": 0.3, "new": 0.7}, 150)
    assert error(mixed, 0.3 * clips[1].values[:150] + 0.7 * new.values[:150]) < 0.02
    frames = morph(model, "clip0", "new", steps=60, after=100).read()
    assert error(frames[60:], new.values[:100]) < 0.03


def test_old_and_new_cycles_share_a_phase(sine_model):
    model = train([Pattern("slower", np.sin(2 * np.pi * np.arange(900) / 12))], base=sine_model)
    run = generate(model, {"quick": 0.5, "slower": 0.5}, 600)
    assert run.method == "conceptor"
    assert 9.5 < period(run.read()) < 11


@pytest.mark.parametrize("size", [1e-3, 40, 1e12])
def test_a_new_pattern_may_leave_the_range_and_move_a_constant_channel(clips, size):
    still = [replace(c, values=c.values * [1, 0, 1, 1e-17, 1] + [0, 7, 0, 0, 0]) for c in clips[:2]]
    base, new = train(still), newcomer()
    new = replace(new, values=size * (new.values + 3) + [0, 7, 0, 0, 0])
    model = train([new], base=base)
    assert_unchanged(base, model)
    assert np.all(played(model, "clip0")[:, 1] == 7)
    assert error(played(model, "new", 180), new.values) < 0.02
    assert model.report.meets_tolerance


def test_a_chaotic_pattern_keeps_its_path_and_its_ear_when_outputs_are_added(chaos, tmp_path):
    lorenz = np.column_stack([np.ones(5000), chaos[1].values])
    base = train([Pattern("lorenz", lorenz[:3000])], driver="self", settings=Settings(candidates=1))
    new = newcomer(3)
    model = reloaded(train([replace(new, values=100 * new.values)], base=base), tmp_path)
    assert model.driver == "mixed"
    assert np.array_equal(played(model, "lorenz", 3000), played(base, "lorenz", 3000))
    assert recognize(model, lorenz[4000:4050]).scores["lorenz"] > 0.99
    assert train([], base=model, remove=["lorenz"]).driver == "phase"


def test_typed_channels_keep_their_types():
    base = train([walker()])
    model = train([walker(turn=1.0, name="left")], base=base)
    assert_unchanged(base, model)
    frames = played(model, "left", 600)
    assert np.abs(np.linalg.norm(frames[:, 3:7], axis=1) - 1).max() < 1e-9
    assert np.abs(frames[:100, :3] - walker(turn=1.0).values[:, :3]).max() < 0.01
    broken = Pattern("broken", 2 * walker().values, base.channels, 50)
    with pytest.raises(PatternError, match="not of length 1"):
        check_training([broken], base=base)


def test_new_patterns_are_brought_to_the_rate_and_the_channel_order_of_the_base():
    base, new = load_model(FORMAT_1 / "model.h5"), newcomer(3, 241)
    model = train([Pattern("new", new.values, ["z", "x", "y"], 60)], base=base)
    assert (model.frame_rate, model.channels) == (30, ("x", "y", "z"))
    assert error(played(model, "new", 121), new.values[::2, [1, 2, 0]]) < 0.02
    assert "resampled from 60 to 30" in model.report.warnings[0]


@pytest.mark.parametrize("name", ["model", "matrix", "dense"])
def test_a_base_of_format_1_takes_a_pattern_and_loses_one(name, tmp_path):
    base = load_model(FORMAT_1 / f"{name}.h5")
    wave = np.sin(2 * np.pi * np.arange(1000)[:, None] / 13 + np.arange(len(base.channels)))
    model = reloaded(train([Pattern("new", wave, base.channels)], base=base), tmp_path)
    assert model.kind == base.kind
    for old in base.names:
        assert np.abs(played(model, old, 200) - played(base, old, 200)).max() < 1e-5
    assert period(played(model, "new")[:, 0]) == pytest.approx(13, rel=0.01)
    assert any("self-driven" in warning for warning in model.report.warnings) == (name == "dense")

    gone, kept = base.names
    smaller = reloaded(train([], base=model, remove=[gone]), tmp_path)
    assert set(smaller.names) == {kept, "new"}
    assert "A removed pattern shared" in smaller.report.warnings[-1]
    assert measures.align(played(smaller, kept)[300:330], played(base, kept, 2000))[1] < 0.1


def test_removing_a_clip_leaves_no_trace_of_it(clips, clip_model, tmp_path):
    model = train([], base=clip_model, remove=["clip1"])
    assert model.names == ("clip0", "clip2")
    assert_unchanged(clip_model, reloaded(model, tmp_path))
    with h5py.File(tmp_path / "model.h5") as file:
        assert "clip1" not in str(np.asarray(file["metadata"]).tobytes())
        kept = clip_model.conception("clip0") + clip_model.conception("clip2")
        assert len(file["network/bias"]) == np.count_nonzero(kept)
        assert len(file["rings/scales"]) == 2
    assert recognize(model, clips[1].values[50:80]).pattern is None


def test_a_pattern_cannot_be_recovered_from_a_readout_that_it_shared():
    """One likeness is a matter of chance, since the noise is seeded by the readout's last bits."""
    found = np.array([likenesses_after_removal(seed) for seed in range(2, 7)])
    assert (found.mean(axis=0) < 0.3).all()
    assert found.max() < 0.45


def likenesses_after_removal(seed):
    """The attacker has the file, and from its seed all conceptors, but no recording."""
    clips = smooth_clips(seed=seed, lengths=[200] * 6, channels=8)
    base = train(clips, settings=Settings(neurons=480))
    model = train([], base=base, remove=["clip0"])
    network, size = base._memory.network, base._memory.network.edges[1]
    assert model._memory.network.edges[1] == size
    phases = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    driver = np.column_stack([np.cos(phases), np.sin(phases)])
    r = np.tanh(driver @ network.input[:, :size] + network.bias[:size]) / np.sqrt(256)
    secret, *others = states = [r * base.conception(name)[:size] for name in base.names]
    kept, readout = np.vstack(others), network.readout[:, :size].T.astype(float)

    # A ridge fit is linear in its targets. Given their spectrum, that is a prior on the readout.
    spectrum = np.mean([np.abs(np.fft.rfft(z @ readout, axis=0)) for z in others], axis=(0, 2))
    gram = sum(z.T @ z for z in states) + base.settings.ridge * np.eye(size)
    shaped = [np.fft.irfft(np.fft.rfft(z, axis=0) * spectrum[:, None], axis=0) for z in states]
    prior = np.linalg.solve(gram, np.vstack(shaped).T)
    own = 0.03 * secret.T @ secret
    step = np.eye(size) - np.linalg.solve(kept.T @ kept + own + 1e-8 * np.eye(size), own)

    def likeness(weights):
        guess, truth = (y - y.mean(axis=0) for y in (secret @ weights, secret @ readout))
        return abs(np.sum(guess * truth)) / np.linalg.norm(guess) / np.linalg.norm(truth)

    def best_attack(weights, changed_by, view=kept):
        """From a view of the weights, by default the others' outputs, at the best noise level."""
        u, s, vt = np.linalg.svd(view @ changed_by @ prior, full_matrices=False)
        seen = u.T @ view @ weights
        gains = (s / (s**2 + noise**2) for noise in np.logspace(-11, -2, 19))
        return max(likeness(prior @ (vt.T @ (gain[:, None] * seen))) for gain in gains)

    after = model._memory.network.readout[:, :size].T.astype(float)
    assert best_attack(readout, np.eye(size)) > 0.9  # had only the conceptor been dropped
    assert best_attack(step @ readout, step, np.eye(size)) > 0.9  # had no noise been added
    for clip in clips[1:]:
        assert error(played(model, clip.name, 200), played(base, clip.name, 200)) < 0.002
    assert "unlearned" in model.report.warnings[-1]
    # The last is that of its old conceptor on the new readout.
    return best_attack(after, np.eye(size)), best_attack(after, step, np.eye(size)), likeness(after)


def test_unlearning_keeps_to_the_memory_limit(sine_model):
    with pytest.raises(LimitError, match="Removing these patterns"):
        check_training([], base=sine_model, remove=["quick"], max_bytes=1000)


def test_a_pattern_is_replaced_by_removing_its_name(clip_model):
    new = replace(newcomer(), name="clip0")
    for remove in (["clip0"], clip_model.names):
        model = train([new], base=clip_model, remove=remove)
        assert model.names == (*(n for n in clip_model.names if n not in remove), "clip0")
        assert error(played(model, "clip0", 180), new.values) < 0.02


@pytest.mark.parametrize("call", [train, check_training])
@pytest.mark.parametrize(
    ("patterns", "arguments", "refusal", "cause"),
    [
        ([], {}, PatternError, "Give patterns to add"),
        ([], {"remove": ["nobody"]}, UnknownPatternError, '"nobody"'),
        ([], {"remove": ["clip0", "clip1", "clip2"]}, SettingsError, "every pattern"),
        ([newcomer()], {"base": None, "remove": ["clip0"]}, SettingsError, "`base`"),
        ([replace(newcomer(), name="clip1")], {}, PatternError, '"clip1" already'),
        ([newcomer(4)], {}, PatternError, 'has 4 channels but "the base" has 5'),
        ([], {"remove": ["clip0"], "kind": "matrix"}, SettingsError, 'kind "diagonal"'),
        ([newcomer()], {"kind": "matrix"}, SettingsError, 'kind "diagonal"'),
        ([newcomer()], {"settings": Settings(frame_rate=9)}, SettingsError, "`frame_rate`"),
        ([newcomer()], {"settings": Settings(leak=0.5)}, SettingsError, "`leak`"),
        ([newcomer()], {"max_neurons": 100}, LimitError, "The base takes"),
    ],
)
def test_what_cannot_join_a_base_is_refused(clip_model, call, patterns, arguments, refusal, cause):
    with pytest.raises(refusal, match=cause):
        call(patterns, **{"base": clip_model} | arguments)
