"""Going on from observed frames."""

import numpy as np
import pytest

from conceptors import Cue, CueError, PlaybackError, example_patterns, generate, recognize, train
from tests.channels.tables import walker
from tests.library.cues import excerpt, moved, noisy
from tests.library.signals import error, largest_step
from tests.motion import clips as bodies


def test_a_clip_goes_on_at_the_tempo_of_the_cue_with_all_its_channels(clips, clip_model):
    truth = excerpt(clips[2], 60.4, 90, 1.3)
    run = generate(clip_model, steps=60, cue=Cue(truth[:30, [3, 1]], ["c3", "c1"]))
    assert (run.recognition.pattern, run.warnings) == ("clip2", ())
    assert error(run.read(), truth[30:]) < 0.02


def test_a_given_speed_replaces_the_tempo_of_the_cue(clips, clip_model):
    frames = generate(clip_model, steps=60, cue=excerpt(clips[2], 42, 30, 2), speed=1).read()
    assert error(frames, clips[2].values[101:161]) < 0.02


def test_the_noise_of_a_cue_is_not_carried_on(clips, clip_model):
    rng, clip, errors = np.random.default_rng(0), clips[2], []
    for start in range(20, 220, 20):
        seen = noisy(clip.values[start : start + 30], clip, rng)
        first = generate(clip_model, steps=1, cue=seen).read()[0]
        errors.append(np.abs(first - clip.values[start + 30]) / clip.values.std(axis=0))
    assert np.mean(errors) < 0.03  # the last frame of a cue is off by 0.08


def test_a_cue_beside_the_pattern_is_left_without_a_leap(clips, clip_model):
    clip = clips[2]
    seen = clip.values[50:80] + np.array([0.5, -0.4, 0.3, 0.5, -0.5])
    frames = generate(clip_model, "clip2", 150, cue=seen).read()
    assert np.linalg.norm(frames[0] - (2 * seen[-1] - seen[-2])) < 0.05
    assert largest_step(np.vstack([seen, frames])) < 1.5 * largest_step(clip.values)
    assert recognize(clip_model, frames[60:90]).scores["clip2"] > 0.99


def test_a_cue_like_no_pattern_goes_on_with_a_warning(clip_model):
    run = generate(clip_model, steps=5, cue=np.full((30, 5), 9.0))
    assert run.recognition.pattern is None
    assert "like none" in run.warnings[0]
    assert np.abs(run.read()[0] - 9).max() < 0.5


def test_a_cued_clip_can_stop_at_its_end(clips, clip_model):
    frames = generate(clip_model, cue=clips[0].values[70:100], ending="stop").read()
    assert error(frames[:39], clips[0].values[100:139]) < 0.02
    assert len(frames) in (39, 40)


def test_a_cued_run_resumes_exactly(clips, clip_model):
    seen = clips[1].values[50:80] + 0.2
    whole, run = generate(clip_model, cue=seen).read(50), generate(clip_model, cue=seen)
    head = run.read(7)
    tail = generate(clip_model, cue=seen, state=run.state()).read(43)
    assert np.array_equal(np.vstack([head, tail]), whole)


def test_a_chaotic_signal_is_forecast(chaos, chaos_model):
    roessler = chaos[0].values
    frames = generate(chaos_model, steps=60, cue=roessler[4000:4050]).read()
    assert error(frames, roessler[4050:4110]) < 0.05
    frames = generate(
        chaos_model,
        steps=20,
        cue={"values": roessler[4000:4050, 0], "channels": chaos[0].channels[:1]},
    ).read()
    assert error(frames, roessler[4050:4070]) < 0.2


@pytest.mark.parametrize("degrees", [0, 100, 180])
def test_a_body_goes_on_from_where_it_stands_and_faces(figure_model, degrees):
    walk = example_patterns("figure")[0]
    truth = moved(walk, degrees, [300, 0, -50])
    frames = generate(figure_model, steps=60, cue=truth[20:50]).read()
    ours, theirs = (walk.skeleton.positions(values) for values in (frames, truth[50:110]))
    assert np.abs(ours - theirs).max() < 0.02 * np.ptp(theirs[0, :, 1])
    assert np.abs(frames[0] - truth[49]).max() < 20  # nor does an angle change its spelling


def test_a_gait_that_is_to_stop_is_cued_in_its_recording_and_not_in_its_stride(figure_model):
    later = generate(figure_model, "walk", 700, feet="free").read()[-40:]
    run = generate(figure_model, cue=later, ending="stop")
    left = figure_model.steps_of("walk") - 1 - run.recognition.frame
    assert run.steps == pytest.approx(left, abs=1.5)


def test_a_body_in_another_pose_eases_into_the_clip(figure_model):
    walk = example_patterns("figure")[0]
    seen = walk.values[20:50].copy()
    seen[:, 6:] += 8
    frames = np.vstack([seen, generate(figure_model, "walk", 60, cue=seen).read()])
    joints, usual = (walk.skeleton.positions(values) for values in (frames, walk.values))
    steps, limit = (np.linalg.norm(np.diff(x, axis=0), axis=2) for x in (joints, usual))
    assert steps[29:].max() < 1.5 * limit.max()
    still = np.ptp(np.vstack([clip.values for clip in example_patterns("figure")]), axis=0) == 0
    assert np.array_equal(frames[-1, still], walk.values[0, still])


def test_a_table_with_a_quaternion_goes_on_from_its_place():
    pattern = walker(160, turn=0.5)
    truth = pattern.values + np.pad([5, -3], (0, 7))
    truth[:, 3:7] *= -1
    frames = generate(train([pattern]), steps=50, cue=truth[60:90]).read()
    assert np.abs(frames - truth[90:140]).max() < 0.03


def test_a_run_needs_a_pattern_or_a_sound_cue(clip_model):
    with pytest.raises(PlaybackError, match="Give one of"):
        generate(clip_model, steps=5)
    with pytest.raises(CueError, match="too short"):
        generate(clip_model, steps=5, cue=np.zeros((2, 5)))


def test_a_body_at_gimbal_lock_goes_on_without_a_leap():
    def clip(**arguments):
        values = bodies.strolling("XYZ", turn=0, **arguments)
        return bodies.read(bodies.bvh(bodies.body("XYZ"), values), name="stroll")

    model, sideways = train([clip(facing=0)]), clip(facing=90, flip=0.2)
    for end in range(40, 110, 7):
        first = generate(model, steps=1, cue=sideways.values[end - 30 : end]).read()
        ours, theirs = map(model.skeleton.positions, (first, sideways.values[[end]]))
        assert np.abs(ours - theirs).max() < 2  # of legs that are 80 long
