"""The mixer's state machine: each change of mode that its module lists."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptors import example_patterns, train
from conceptors._playback import transitions
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination, Voice, resolve
from conceptors._playback.player import Conceptors, Mode
from conceptors._playback.transitions import Entry

LOOPING, ONCE, STOPPED, WAITING, STANDING_IN = Mode


@pytest.fixture(scope="module")
def memory(takes):
    stop = next(clip for clip in example_patterns("steerable") if clip.name == "walk_stop")
    clips = [takes[name] for name in ("walk", "run", "stand", "leap")]
    memory = train([*clips, replace(stop, name="stop")])._memory
    # Whether a clip opens in its stride is for the analysis to find, and is tested there.
    role = memory.patterns["stop"].role.model_copy(update={"opens_in_stride": True})
    return replace(
        memory, patterns=memory.patterns | {"stop": replace(memory.patterns["stop"], role=role)}
    )


def playing(memory, name):
    return Mixer.before(Conceptors(memory), resolve(memory, name, "auto"), 1.0)


def go(mixer, name, frames, entry=Entry.GO_ON, speed=1.0):
    transitions.head_for(mixer, resolve(mixer.memory, name, "auto"), frames, speed, entry)


def step(mixer, count):
    """So many frames, however often the mixer stops on the way. Then the switches that are due."""
    frames = []
    while left := count - sum(map(len, frames)):
        frames.append(transitions.next_chunk(mixer, left).encoded)
    transitions.switch_due(mixer)
    return np.vstack(frames)


def modes(mixer):
    """The mode of each player by what it plays, with the one that is headed for first."""
    return [(*player.target, player.mode) for player in mixer.players]


def frames_of(memory, name):
    return memory.patterns[name].report.frames


def test_a_gaits_recording_hands_over_to_its_stride(memory):
    mixer = playing(memory, "walk")
    step(mixer, frames_of(memory, "walk") - 1)
    assert modes(mixer) == [("walk", LOOPING)] and mixer.recalling and not mixer.inertia
    step(mixer, 1)
    assert modes(mixer) == [("walk (stride)", LOOPING)] and not mixer.recalling and mixer.inertia


def test_one_player_goes_on_from_gait_to_gait(memory):
    mixer = playing(memory, "walk")
    go(mixer, "run", 20)
    [player] = mixer.players
    assert (player.source, player.target) == ({"walk (stride)": 1}, {"run (stride)": 1})
    step(mixer, 20)
    assert player.source == {"run (stride)": 1} and mixer.length == 0


def test_a_one_shot_waits_at_its_first_frame_plays_once_and_stops(memory):
    mixer, recording = playing(memory, "stand"), step(playing(memory, "leap"), 60)
    go(mixer, "leap", 20)
    step(mixer, 19)
    assert modes(mixer) == [("leap", WAITING), ("stand", LOOPING)]
    step(mixer, 1)
    assert modes(mixer) == [("leap", ONCE)]
    # By then the inertia of the switch has died away.
    assert_allclose(step(mixer, 60)[30:], recording[30:], atol=1e-3)
    step(mixer, frames_of(memory, "leap") - 61)
    assert modes(mixer) == [("leap", ONCE)] and not mixer.has_finished
    step(mixer, 1)
    assert modes(mixer) == [("leap", STOPPED)] and mixer.has_finished
    assert np.ptp(step(mixer, 60)[30:], axis=0).max() == 0


@pytest.mark.parametrize(("entry", "mode"), [(Entry.GO_ON, LOOPING), (Entry.ONCE, ONCE)])
def test_an_idle_waits_and_then_loops_unless_it_is_to_play_once(memory, entry, mode):
    mixer = playing(memory, "leap")
    go(mixer, "stand", 10, entry)
    assert modes(mixer) == [("stand", WAITING), ("leap", ONCE)]
    step(mixer, 10)
    assert modes(mixer) == [("stand", mode)]


def test_a_waiting_clip_that_is_dropped_never_starts(memory):
    mixer = playing(memory, "stand")
    go(mixer, "leap", 20)
    step(mixer, 10)
    go(mixer, "stand", 30)
    step(mixer, 29)
    assert modes(mixer) == [("stand", LOOPING), ("leap", STOPPED)] and not mixer.has_finished
    step(mixer, 1)
    assert modes(mixer) == [("stand", LOOPING)]


def test_a_stride_stands_in_until_a_clip_that_opens_like_it_is_in_step(memory):
    mixer = playing(memory, "run")
    go(mixer, "stop", 20)
    assert modes(mixer) == [("walk (stride)", STANDING_IN)]
    step(mixer, 20 + frames_of(memory, "walk (stride)"))
    assert modes(mixer) == [("stop", ONCE)]


def test_a_stand_in_whose_clip_is_dropped_walks_on(memory):
    mixer = playing(memory, "run")
    go(mixer, "stop", 20)
    step(mixer, 5)
    go(mixer, "run", 20)
    step(mixer, 300)
    assert modes(mixer) == [("run (stride)", LOOPING)]


def test_another_speed_changes_no_mode_and_asking_again_changes_nothing(memory):
    mixer = playing(memory, "stand")
    go(mixer, "leap", 20)
    step(mixer, 5)
    go(mixer, "leap", 99)
    assert (mixer.position, mixer.length) == (5, 20)
    go(mixer, "leap", 10, speed=0.5)
    assert modes(mixer)[0] == ("leap", WAITING) and (mixer.position, mixer.length) == (0, 10)


def test_a_stopped_clip_is_played_again_by_a_new_player(memory):
    mixer = playing(memory, "stand")
    go(mixer, "leap", 0)
    step(mixer, 200)
    go(mixer, "leap", 10, Entry.ONCE)
    assert modes(mixer) == [("leap", WAITING), ("leap", STOPPED)]


def test_a_cut_lands_on_its_frame_without_a_jump(memory):
    mixer, recording = playing(memory, "stand"), step(playing(memory, "leap"), 100)
    before = step(mixer, 30)[-1]
    transitions.cut_to(
        mixer, Destination({"leap": 1.0}, "auto", (Voice({"leap": 1.0}, 1.0),), ()), 50
    )
    after = step(mixer, 50)
    assert np.abs(after[0] - before).max() < 0.25 * np.abs(recording[50] - before).max()
    assert_allclose(after[30:], recording[80:], atol=1e-3)
    assert mixer.frame_of(mixer.players[0]) == pytest.approx(99)


@pytest.mark.parametrize(("frames", "length"), [(0, 30), (1, 30), (12, 12), (50, 50)])
def test_a_timed_change_of_speed_ends_a_blend_and_an_instant_one_leaves_it(memory, frames, length):
    mixer = playing(memory, "stand")
    go(mixer, "walk", 40)
    step(mixer, 10)
    transitions.change_speed(mixer, 0.5, frames)
    assert mixer.is_blending and (mixer.length, mixer.speed.end) == (length, 0.5)
