"""`output="pose"`: the root's place and local quaternions, checked by SciPy's rotations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from conceptors import PlaybackError, example_patterns, formats, generate, train
from tests.characters.bodies import Humanoid
from tests.motion import clips

MOVE = {"speed": 150, "turn": 40}


@pytest.fixture(scope="module")
def model():
    return train(example_patterns("figure"))


def positions_from(run, frames):
    """Forward kinematics as an engine would do it, from the hierarchy and the channels' names."""
    columns = dict(zip(run.channels, frames.T, strict=True))
    places, turns = [], []
    for joint in run.skeleton.hierarchy():
        name, parent = joint["name"], joint["parent"]
        own = [columns.get(f"{name}.{x}", o) for x, o in zip("xyz", joint["offset"], strict=True)]
        place = np.column_stack(np.broadcast_arrays(*own, frames[:, 0])[:3])
        parts = [columns.get(f"{name}.q{x}", np.full(len(frames), x == "w")) for x in "xyzw"]
        turn = Rotation.from_quat(np.column_stack(parts).astype(float))
        places.append(place if parent is None else places[parent] + turns[parent].apply(place))
        turns.append(turn if parent is None else turns[parent] * turn)
    return np.stack(places, axis=1)


@pytest.mark.parametrize("build", [None, {"squat": True, "loose_feet": True}])
def test_a_pose_puts_the_joints_where_the_channels_and_the_positions_do(model, build):
    character = build and formats.read_character(Humanoid(**build).gltf.glb(), name="body")
    runs = [
        generate(model, steps=300, move=MOVE, output=output, character=character)
        for output in ("pose", "channels", "positions")
    ]
    pose, channels, positions = (run.read() for run in runs)
    expected = runs[1].skeleton.positions(channels)
    assert_allclose(positions_from(runs[0], pose), expected, atol=1e-6)
    assert_allclose(positions.reshape(expected.shape), expected, atol=1e-6)


def test_it_begins_with_the_roots_place_and_its_rotation(model):
    channels = generate(model, "walk", output="pose").channels
    assert channels[:7] == tuple(f"Hips.{x}" for x in ("x", "y", "z", "qx", "qy", "qz", "qw"))


def test_quaternions_keep_their_sign_through_somersaults_chunks_and_tokens():
    tumbling = clips.read(clips.bvh(clips.body(), clips.strolling(flip=6)), name="tumbling")
    model = train([tumbling])
    whole = generate(model, steps=400, output="pose").read()
    quaternions = whole[:, 3:7]
    assert quaternions[:, 3].min() < -0.5
    assert (quaternions[1:] * quaternions[:-1]).sum(axis=1).min() > 0.5
    assert_allclose(np.linalg.norm(quaternions, axis=1), 1)

    run, pieces = generate(model, output="pose"), []
    for count in (1, 36, 63, 300):
        pieces.append(run.read(count))
        run = generate(model, "tumbling", output="pose", state=run.state())
    assert_array_equal(np.vstack(pieces), whole)


def test_a_held_frame_stays_the_same_pose(model):
    frames = generate(
        model, "jump", model.steps_of("jump") + 9, ending="hold", output="pose"
    ).read()
    assert_array_equal(frames[-10:], np.tile(frames[-1], (10, 1)))


def test_a_table_has_no_pose():
    with pytest.raises(PlaybackError, match="no skeleton, and so no joint pose"):
        generate(train(example_patterns("periodic")[:1]), output="pose")
