"""From files through a model onto a character."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import conceptors
from conceptors import Pattern, formats
from tests.characters.bodies import FIGURE, Humanoid, limb_errors
from tests.characters.files import places, read, written


@pytest.fixture(scope="module")
def knight():
    body = Humanoid("unreal", arms_down=45, unit=0.01)
    return formats.read_character(body.gltf.glb(), name="knight")


@pytest.fixture(scope="module")
def model(motions, knight):
    """The walk comes as the knight's own glTF animation, and the run on another skeleton."""
    walk = formats.read(written(motions["walk"], "glb", knight), name="walk")
    return conceptors.train([walk, motions["run"]])


def played(model, name, frames, **options):
    run = conceptors.generate(model, name, frames, **options)
    return Pattern(name, run.read(), run.channels, model.frame_rate, run.skeleton)


def test_a_model_of_two_skeletons_writes_onto_the_rig_of_its_first(model, knight, motions):
    assert any('"run" was retargeted' in warning for warning in model.report.warnings)
    run = played(model, "run", motions["run"].frames, character=knight)
    again = read(written(run, "glb", knight))
    assert_allclose(places(again)["hand_l"], places(run)["hand_l"], atol=1e-4)
    assert limb_errors(motions["run"], FIGURE, again, knight.joint_map).max() < 8


def test_a_token_resumes_a_run_on_a_character_exactly(model):
    dwarf = formats.read_character(Humanoid("vrm", squat=True).gltf.glb(), name="dwarf")
    first = conceptors.generate(model, "walk", 37, character=dwarf)
    opening = first.read()
    rest = played(model, "walk", 63, character=dwarf, state=first.state()).values
    assert_array_equal(
        np.vstack([opening, rest]), played(model, "walk", 100, character=dwarf).values
    )
