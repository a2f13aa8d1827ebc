"""Naming the pattern in a cue, and labelling a recording."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from conceptors import (
    Cue,
    CueError,
    LimitError,
    Pattern,
    Stretch,
    example_patterns,
    recognize,
    train,
)
from tests.library.cues import excerpt, moved, noisy
from tests.library.signals import smooth_clips
from tests.motion import clips as bodies


def test_a_noisy_part_of_a_clip_gives_its_name_place_and_tempo(clips, clip_model):
    rng = np.random.default_rng(0)
    for trial in range(30):
        clip, speed = clips[trial % 3], rng.uniform(0.7, 1.4)
        start, columns = rng.uniform(0, clip.frames - 45), rng.permutation(5)[:3]
        seen = noisy(excerpt(clip, start, 30, speed), clip, rng)[:, columns]
        found = recognize(clip_model, seen, [clip.channels[column] for column in columns])
        assert found.pattern == clip.name
        assert found.frame == pytest.approx(start + 29 * speed, abs=2.5)
        assert found.speed == pytest.approx(speed, abs=0.15)


def test_the_scores_rank_every_pattern(clips, clip_model):
    scores = recognize(clip_model, clips[1].values[50:80]).scores
    best, *others = scores.values()
    assert next(iter(scores)) == "clip1"
    assert set(scores) == set(clip_model.names)
    assert 0.99 < best <= 1
    assert 0.5 > others[0] >= others[1] > 0


def test_gaps_anywhere_are_bridged_and_count_as_time(clips, clip_model):
    seen = clips[2].values[100:140].copy()
    seen[np.random.default_rng(0).random(seen.shape) < 0.5] = np.nan
    seen[::2], seen[-5:], seen[:, 3] = np.nan, np.nan, np.nan
    rows = [[None if np.isnan(value) else value for value in row] for row in seen]
    found = recognize(clip_model, rows)
    assert (found.pattern, round(found.frame)) == ("clip2", 139)
    assert recognize(clip_model, np.ma.masked_equal(np.nan_to_num(seen, nan=9), 9)) == found


def test_a_long_cue_is_judged_by_its_end(clips, clip_model):
    found = recognize(clip_model, np.vstack([clips[2].values, clips[1].values[:200]]))
    assert (found.pattern, round(found.frame)) == ("clip1", 199)


def test_what_is_not_stored_is_unknown(clip_model):
    stranger = smooth_clips(seed=7, lengths=[200], channels=5)[0].values[60:90]
    hiss = np.random.default_rng(0).standard_normal((30, 5))
    for seen in (stranger, hiss, 1e140 * hiss, np.full((30, 5), 40.0)):
        found = recognize(clip_model, seen)
        assert (found.pattern, found.frame, found.speed) == (None, None, None)
        assert all(0 <= score < 0.5 for score in found.scores.values())


def test_of_two_sines_the_one_at_its_own_tempo_is_meant(sines, sine_model, matrix_model):
    for model in (sine_model, matrix_model):
        for sine in sines:
            found = recognize(model, sine.values[500:530, 0])
            assert (found.pattern, round(found.speed, 2)) == (sine.name, 1)


@pytest.mark.parametrize("size", [1e-120, 1e120])
def test_the_units_do_not_matter(clips, size):
    model = train([replace(clip, values=size * clip.values) for clip in clips[:2]])
    found = recognize(model, size * clips[0].values[20:50])
    assert (found.pattern, round(found.frame)) == ("clip0", 49)


def test_a_cue_may_have_another_frame_rate(clips):
    model = train([replace(clip, frame_rate=120) for clip in clips[1:]])
    found = recognize(model, Cue(clips[2].values[40:140:4], frame_rate=30))
    assert (found.pattern, round(found.frame), round(found.speed, 2)) == ("clip2", 136, 1)
    slow = Pattern("slow", np.vstack([clips[2].values[::4], clips[1].values[::4]]), frame_rate=30)
    first, second = recognize(model, slow, track=True).segments
    assert (first.pattern, second.pattern, second.stop) == ("clip2", "clip1", slow.frames)


def test_chaotic_systems_are_told_apart_also_with_noise(chaos, chaos_model):
    rng = np.random.default_rng(0)
    for system in chaos:
        clean = system.values[4000:4050]
        for seen in (clean, noisy(clean, system, rng, 0.02)):
            found = recognize(chaos_model, seen)
            assert (found.pattern, found.frame, found.speed) == (system.name, None, 1)
    assert recognize(chaos_model, chaos[1].values[4000:4050][::-1] + 0.5).pattern is None


def test_a_body_is_known_wherever_it_stands_and_faces(figure_model):
    for clip in example_patterns("figure"):
        here = recognize(figure_model, clip.values[10:40])
        there = recognize(figure_model, moved(clip, 137, [900, 0, -400])[10:40])
        assert here.pattern == there.pattern == clip.name
        assert there.frame == pytest.approx(here.frame, abs=0.01)


def test_a_body_is_known_from_single_angles_on_either_euler_branch():
    def clip(name, seed):
        values = bodies.strolling()
        values[:, 6:] = bodies.swaying(120, 11, seed)
        return bodies.read(bodies.bvh(bodies.body(), values), name=name)

    one, other = clip("one", 1), clip("other", 2)
    model, spelled = train([one, other]), other.values[40:70].copy()
    spelled[:, 6:9] = spelled[:, 6:9] * [1, -1, 1] + [180, 180, -540]
    ours, theirs = (
        Rotation.from_euler("ZXY", v, True) for v in (spelled[:, 6:9], other.values[40:70, 6:9])
    )
    assert (ours * theirs.inv()).magnitude().max() < 1e-9
    for columns in ([6, 7, 8], [6, 7], [7, 8]):
        found = recognize(model, spelled[:, columns], [other.channels[c] for c in columns])
        assert (found.pattern, round(found.frame)) == ("other", 69)


def test_a_clip_may_have_other_bones_and_another_rotation_order():
    model = train([bodies.read(bodies.bvh(bodies.body(), bodies.strolling()), name="stroll")])
    taller = bodies.bvh(bodies.body("XYZ", size=1.2), bodies.strolling("XYZ", size=1.2)[:60])
    found = recognize(model, bodies.read(taller))
    assert (found.pattern, round(found.frame)) == ("stroll", 59)
    with pytest.raises(CueError, match="skeleton"):
        recognize(model, bodies.read(bodies.amc(bodies.swaying(30, 12)), bodies.ASF))


def test_a_recording_is_labelled_with_its_patterns_and_with_what_is_unknown(clips, clip_model):
    rng, stranger = np.random.default_rng(0), smooth_clips(seed=7, lengths=[200], channels=5)[0]
    order = [(clips[1], 0.8), (stranger, 1), (clips[0], 1.3), (clips[2], 1)] * 7
    stream = np.vstack([noisy(excerpt(c, 5, 100, speed), c, rng) for c, speed in order])
    stream[20:40], stream[:, 2] = np.nan, np.nan
    truth = np.repeat([None if c is stranger else c.name for c, _ in order], 100)
    found = recognize(clip_model, stream, track=True)
    assert np.mean(np.array(found.labels) == truth) > 0.95
    assert [s.pattern for s in found.segments] == list(truth[::100])
    assert [s.start for s in found.segments[1:]] == [s.stop for s in found.segments[:-1]]
    assert found.pattern == "clip2"


def test_another_take_is_tracked_more_leniently_than_a_replay(clips, clip_model):
    sway = 0.6 * np.sin(np.arange(300)[:, None] / 17 + np.arange(5))
    found = recognize(clip_model, 0.8 * clips[2].values + sway, track=True)
    assert found.segments == (Stretch("clip2", 0, 300),)


def test_the_shortest_cue_can_be_tracked(clips, clip_model):
    assert len(recognize(clip_model, clips[0].values[:3], track=True).labels) == 3


def test_chaotic_systems_are_tracked(chaos, chaos_model):
    stream = np.vstack([system.values[3000:3300] for system in chaos])
    truth = np.repeat([system.name for system in chaos], 300)
    assert np.mean(np.array(recognize(chaos_model, stream, track=True).labels) == truth) > 0.95


@pytest.mark.parametrize(
    ("cue", "cause"),
    [
        ([], "empty"),
        (np.zeros((30, 0)), "empty"),
        (np.zeros((2, 5)), "too short"),
        (np.zeros((2001, 5)), "too long.*track"),
        (np.full((30, 5), np.inf), 'inf in row 1, channel "c0"'),
        (np.full((30, 5), np.nan), "all gaps"),
        ([[1] * 5, [1] * 4, [1] * 5], "not a table"),
        ([["a"] * 5] * 3, "not a table"),
        (np.zeros((30, 5), complex), "not a table"),
        (np.zeros((3, 5, 2)), "shape"),
        (np.zeros((30, 4)), "has 5 channels"),
        (Cue(np.zeros((30, 2)), ["c0"]), "one name a column"),
        (Cue(np.zeros((30, 2)), ["c0", "hip"]), 'no channel "hip"'),
        (Cue(np.zeros((30, 2)), ["c0", "c0"]), '"c0" 2 times'),
        (Cue(np.zeros((30, 5)), frame_rate=0), "frame rate 0"),
        ({"frames": np.zeros((30, 5))}, "has `values`"),
    ],
)
def test_a_bad_cue_is_refused_with_the_cause(clip_model, cue, cause):
    with pytest.raises(CueError, match=cause):
        recognize(clip_model, cue)


def test_channels_that_tell_nothing_are_refused(figure_model):
    with pytest.raises(CueError, match="tell nothing"):
        recognize(figure_model, np.arange(30.0), ["Hips.Xposition"])


def test_a_model_that_claims_endless_patterns_is_not_stepped(clips, clip_model):
    memory = clip_model._memory
    stored = memory.patterns["clip0"]
    endless = replace(stored, report=stored.report.model_copy(update={"period": 1e8}))
    model = replace(clip_model, _memory=replace(memory, patterns={"clip0": endless}))
    with pytest.raises(LimitError, match="100,000,000 frames"):
        recognize(model, clips[0].values[:30])


def test_threads_share_a_model_and_do_not_keep_it_alive(clips):
    model = train(clips[:1])
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(recognize, [model] * 4, [clips[0].values[:30]] * 4))
    assert found == [found[0]] * 4
    memory = weakref.ref(model._memory)
    del model
    gc.collect()
    assert memory() is None
