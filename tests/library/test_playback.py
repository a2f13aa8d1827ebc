import base64
import json
import zlib
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    DivergedError,
    Not,
    Perturbation,
    PlaybackError,
    Segment,
    StateError,
    UnknownPatternError,
    example_patterns,
    generate,
    measures,
    morph,
    sequence,
    train,
)
from tests.library.signals import error, largest_step, period


def test_a_clip_can_hold_its_last_frame_or_stop(clips, clip_model):
    looped = generate(clip_model, "clip0", 400).read()
    assert_array_equal(generate(clip_model, "clip0", ending="stop").read(), looped[:140])
    held = generate(clip_model, "clip0", 400, ending="hold").read()
    assert_array_equal(held, looped[np.minimum(np.arange(400), 139)])


@pytest.mark.parametrize("fixture", ["sine_model", "matrix_model"])
def test_mixed_sines_have_a_period_that_rises_steadily_beyond_both(fixture, request):
    model = request.getfixturevalue(fixture)
    runs = [generate(model, {"quick": 1 - mu, "slow": mu}, 900) for mu in np.linspace(-2, 3, 11)]
    frames = [run.read() for run in runs]
    periods = [period(signal) for signal in frames]
    assert periods[0] < 7.8
    assert periods[-1] > 12
    assert np.diff(periods).min() > 0.2
    assert_allclose([signal.std() for signal in frames], 0.5**0.5, rtol=0.03)
    assert {run.method for run in runs} == {"conceptor"}
    assert "extrapolate" in runs[0].warnings[0]


def test_a_morph_is_smooth_and_ends_on_its_targets_first_frame(clips, clip_model):
    for before, (a, b) in enumerate(permutations(clips, 2)):
        run = morph(clip_model, a.name, b.name, before=61 * before, steps=150, after=b.frames)
        frames = run.read()
        assert (run.method, run.steps) == ("blend", 61 * before + 150 + b.frames)
        assert largest_step(frames) < 1.5 * largest_step(a.values, b.values)
        assert error(frames[-b.frames :], b.values) < 0.02


def test_the_nudge_also_ends_on_the_first_frame_and_conceptor_mixing_keeps_the_phase(
    clips, clip_model
):
    nudged = morph(clip_model, "clip0", "clip2", before=30, steps=100, after=300, method="nudge")
    assert error(nudged.read()[130:], clips[2].values) < 0.02
    mixed = morph(clip_model, "clip0", "clip2", before=10, steps=20, after=100, method="conceptor")
    assert (nudged.method, mixed.method) == ("nudge", "conceptor")
    assert "warps their time" in mixed.warnings[0]
    shift, mismatch = measures.align(mixed.read()[30:], clips[2].values)
    assert 30 < shift < 70
    assert mismatch < 0.02


@pytest.mark.parametrize("speed", [1, 1.3])
def test_a_morph_between_cycles_lands_on_the_recorded_frames(speed):
    patterns = example_patterns("periodic")
    model = train(patterns)
    for before, (a, b) in enumerate(permutations(patterns, 2)):
        segments = [Segment(a.name, before, speed=speed), Segment(b.name, 50, transition=77)]
        assert measures.align(sequence(model, segments).read()[-50:], b.values)[1] < 0.01


def test_chaotic_mixes_stay_bounded_and_a_morph_arrives(chaos, chaos_model):
    for mu in np.linspace(0, 1, 9):
        frames = generate(chaos_model, {"roessler": 1 - mu, "mackey_glass": mu}, 2000).read()
        assert np.abs(frames - 0.5).max() < 1.25 * 0.5
    frames = morph(chaos_model, "roessler", "mackey_glass", before=99, after=3000).read()
    assert measures.attractor_distance(frames[-3000:], chaos[2].values) < 0.06
    risky = generate(chaos_model, {"lorenz": 0.5, "henon": 0.5}, method="conceptor")
    assert "never taught" in risky.warnings[0]


@pytest.mark.parametrize("speed", [0.25, 0.7, 4])
def test_speed_changes_the_tempo_and_not_the_shape(clips, clip_model, speed):
    frames = generate(clip_model, "clip2", speed=speed, ending="stop").read()
    times = np.arange(len(frames)) * speed
    assert 299 - speed < times[-1] <= 299
    expected = np.column_stack([np.interp(times, np.arange(300), c) for c in clips[2].values.T])
    assert error(frames, expected) < 0.02


def test_a_sequence_plays_each_segment_after_its_transition(clips, clip_model):
    segments = [Segment("clip0", 50), Segment("clip1", 110, 80, speed=2), Segment("clip2", 300)]
    frames = sequence(clip_model, segments).read()
    assert error(frames[:50], clips[0].values[:50]) < 0.02
    assert error(frames[130:240], clips[1].values[::2]) < 0.02
    assert error(frames[-300:], clips[2].values) < 0.02


REQUESTS = {
    "speed": lambda m, a, b, **k: generate(m, a, 300, speed=1.7, **k),
    "mix": lambda m, a, b, **k: generate(m, {a: 0.3, b: 0.7}, 300, **k),
    "hold": lambda m, a, b, **k: generate(m, a, 300, ending="hold", **k),
    "kick": lambda m, a, b, **k: generate(m, a, 300, perturbation=Perturbation(90, 0.01), **k),
    "expression": lambda m, a, b, **k: generate(m, Not(Not(a)), 300, **k),
    "morph": lambda m, a, b, **k: morph(m, a, b, before=40, steps=160, after=100, **k),
    "nudge": lambda m, a, b, **k: morph(m, a, b, steps=200, after=100, method="nudge", **k),
    "sequence": lambda m, a, b, **k: sequence(
        m, [Segment(a, 40), Segment(b, 60, 50, 0.5), Segment({a: 0.5, b: 0.5}, 150, 0)], **k
    ),
}


@pytest.mark.parametrize("asked", REQUESTS)
@pytest.mark.parametrize("fixture", ["clip_model", "matrix_model", "figure_model"])
def test_a_token_resumes_exactly_wherever_the_run_was_cut(fixture, asked, request):
    model = request.getfixturevalue(fixture)
    whole = REQUESTS[asked](model, *model.names[:2]).read()
    pieces, token = [], None
    for count in (0, 1, 39, 3, 47, 50, 60, 17, 83):
        run = REQUESTS[asked](model, *model.names[:2], state=token)
        pieces.append(run.read(count))
        token = run.state()
    assert_array_equal(np.vstack(pieces), whole)


def test_a_token_resumes_chaos_exactly(chaos_model):
    run = generate(chaos_model, "lorenz")
    run.read(777)
    resumed = generate(chaos_model, "lorenz", 2000, state=run.state())
    assert_array_equal(resumed.read(), run.read(2000))


def test_requests_chain_through_tokens(clip_model):
    whole = sequence(clip_model, [Segment("clip0", 70), Segment("clip1", 90, 60)]).read()
    first = generate(clip_model, "clip0", 70)
    opening = first.read()
    second = morph(clip_model, "clip0", "clip1", steps=60, after=10, state=first.state())
    middle = second.read()
    ending = generate(clip_model, "clip1", 80, state=second.state()).read()
    assert_array_equal(np.vstack([opening, middle, ending]), whole)


@pytest.mark.parametrize("fixture", ["clip_model", "sine_model"])
def test_steering_at_any_moment_stays_smooth_and_bounded_in_size(fixture, request):
    model, rng = request.getfixturevalue(fixture), np.random.default_rng(0)
    stride = largest_step(*(generate(model, name, 400).read() for name in model.names))
    run = generate(model, model.names[0])
    frames = [run.read(5)]
    for _ in range(300):
        weights = rng.dirichlet(np.ones(len(model.names)) * 0.3)
        mix = dict(zip(model.names, weights, strict=True))
        run.steer(mix if rng.random() < 0.5 else str(rng.choice(model.names)))
        frames.append(run.read(int(rng.integers(0, 30))))
    assert largest_step(np.vstack(frames)) < 1.5 * stride
    assert len(run._mixer.players) <= len(model.names)


def test_a_refused_steer_changes_nothing(clip_model):
    run = generate(clip_model, "clip0")
    with pytest.raises(PlaybackError):
        run.steer("clip1", speed=999)
    assert_array_equal(run.read(50), generate(clip_model, "clip0", 50).read())


@pytest.mark.parametrize(
    "disturbed",
    [{"start": "zero"}, {"start": "random"}, {"perturbation": Perturbation(20, 0.5)}],
    ids=["zero", "random", "perturbed"],
)
def test_a_run_finds_its_pattern_from_elsewhere(sines, sine_model, disturbed):
    frames = generate(sine_model, "slow", 300, **disturbed).read()
    assert error(frames[:30], sines[1].values[:30]) > 0.1
    assert measures.align(frames[-50:], sines[1].values)[1] < 0.02


def test_weights_that_do_not_sum_to_one_are_scaled_with_a_warning(sine_model):
    run = generate(sine_model, {"quick": 2, "slow": 2}, 40)
    assert "summed to 4" in run.warnings[0]
    assert_array_equal(run.read(), generate(sine_model, {"quick": 0.5, "slow": 0.5}, 40).read())


def test_what_a_model_cannot_honour_is_refused(sine_model, chaos_model):
    with pytest.raises(UnknownPatternError, match=r'no pattern "fast".*"quick", "slow"'):
        generate(sine_model, {"quick": 1, "fast": 0})
    with pytest.raises(PlaybackError, match="sum to 0"):
        generate(sine_model, {"quick": 1, "slow": -1})
    with pytest.raises(PlaybackError, match=r"from 0 to 100"):
        generate(sine_model, "quick", speed=-1)
    with pytest.raises(PlaybackError, match="one tempo"):
        generate(chaos_model, "lorenz", speed=2)
    with pytest.raises(PlaybackError, match="endless"):
        generate(sine_model, "quick").read()


def forged(token, change):
    raw = base64.urlsafe_b64decode(token)
    text, _, arrays = raw[5:].partition(b"\n")
    head = json.loads(text)
    arrays = change(head, arrays) or arrays
    body = raw[4:5] + json.dumps(head).encode() + b"\n" + arrays
    return base64.urlsafe_b64encode(zlib.crc32(body).to_bytes(4) + body).decode()


@pytest.mark.parametrize(
    "change",
    [
        lambda head, arrays: arrays[:-4],
        lambda head, arrays: arrays + bytes(4),
        lambda head, arrays: np.full(len(arrays) // 4, np.nan, "f4").tobytes(),
        lambda head, arrays: head["players"][0].update(blocks=[0, 99]),
        lambda head, arrays: head["players"][0].update(blocks=[0, 2]),
        lambda head, arrays: head["players"][0].update(mixes=[[["other", 1]]] * 2),
        lambda head, arrays: head["players"][0].update(mixes=[[[["not"], 1]]] * 2),
        lambda head, arrays: head["players"][0].update(mixes=[[["quick", 1e-9]]] * 2),
        lambda head, arrays: head["players"][0].update(shares=[0, 1e-9]),
        lambda head, arrays: head.update(players=[]),
        lambda head, arrays: head.update(position=2**62),
        lambda head, arrays: head.update(played=2**62),
        lambda head, arrays: head.update(position=5, length=5),
        lambda head, arrays: head.update(holds=True),
    ],
)
def test_a_forged_token_is_refused(sine_model, change):
    token = generate(sine_model, "quick").state()
    generate(sine_model, "quick", state=forged(token, lambda head, arrays: None))
    with pytest.raises(StateError, match="does not describe"):
        generate(sine_model, "quick", state=forged(token, change))


def test_a_damaged_or_foreign_token_is_refused(sine_model, matrix_model):
    token = generate(sine_model, "quick").state()
    for bad in ("", "é", token[:-8], token[:50] + token[50:].swapcase()):
        with pytest.raises(StateError, match="damaged"):
            generate(sine_model, "quick", state=bad)
    with pytest.raises(StateError, match="another model"):
        generate(matrix_model, "quick", state=token)


def test_a_run_that_diverges_raises_instead_of_giving_nonsense(sine_model):
    parts = sine_model._memory
    network = parts.network._replace(readout=parts.network.readout * np.float32(1e20))
    broken = replace(sine_model, _memory=replace(parts, network=network))
    with pytest.raises(DivergedError, match="frame"):
        generate(broken, "quick", 10).read()


def test_a_sequence_keeps_the_speed_of_the_token_that_it_follows(sine_model):
    run = generate(sine_model, "slow", speed=2)
    run.read(10)
    frames = sequence(sine_model, [Segment("slow", 400)], state=run.state()).read()
    assert_array_equal(frames, run.read(400))


@pytest.mark.parametrize("taken", [20, 70, 130])
def test_a_sequence_resumes_within_a_segment_that_has_a_speed_of_its_own(sine_model, taken):
    before = generate(sine_model, "slow", speed=0.5)
    segments = [Segment("slow", 40), Segment("quick", 40, 10, speed=2), Segment("slow", 40, 10)]
    run = sequence(sine_model, segments, state=before.state())
    run.read(taken)
    resumed = sequence(sine_model, segments, state=run.state())
    assert_array_equal(resumed.read(), run.read())


def test_a_segment_without_steps_is_one_pass(clip_model):
    run = sequence(clip_model, [Segment("clip0"), Segment("clip1", transition=30, speed=2)])
    assert run.steps == 140 + 30 + 220 // 2


def test_a_run_gives_joint_positions_also_while_it_holds(figure_model, clip_model):
    skeleton = figure_model.skeleton
    run = generate(figure_model, "jump", 400, ending="hold", output="positions")
    values = generate(figure_model, "jump", 400, ending="hold").read()
    assert run.channels == skeleton.position_channels
    assert_allclose(run.read(), skeleton.positions(values).reshape(400, -1), atol=1e-9)
    with pytest.raises(PlaybackError, match="no skeleton"):
        generate(clip_model, "clip0", output="positions")


def test_a_count_of_frames_that_is_not_whole_is_refused_by_name(clip_model):
    with pytest.raises(PlaybackError, match="`steps` counts frames"):
        generate(clip_model, "clip0", 2.5)
