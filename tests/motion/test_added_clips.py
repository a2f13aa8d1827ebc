"""Adding clips to a model of a skeleton, and removing them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from conceptors import (
    FormatError,
    Pattern,
    PatternError,
    Settings,
    check_training,
    example_patterns,
    generate,
    load_model,
    save_model,
    train,
)
from tests.motion import clips

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.fixture(scope="module")
def figures():
    return {clip.name: clip for clip in example_patterns("figure")}


@pytest.fixture(scope="module")
def walking(figures):
    return train([figures["walk"], figures["wave"]])


def played(model, selection, steps=300, **options):
    return generate(model, selection, steps, **options).read()


def reloaded(model, folder):
    save_model(model, folder / "model.h5")
    return load_model(folder / "model.h5")


def clip(name, values):
    return clips.read(clips.bvh(clips.body(), values), name=name)


def test_a_new_gait_mixes_with_an_old_one_as_if_they_were_trained_together(figures, walking):
    # It begins half a stride later than the walk.
    run = replace(figures["run"], values=figures["run"].values[22:])
    model, whole = train([run], base=walking), train([figures["walk"], figures["wave"], run])
    for name in walking.names:
        assert np.abs(played(model, name) - played(walking, name)).max() < 1e-9
    for feet in ("free", "planted"):
        mix = {"walk": 0.5, "run": 0.5}
        ours, theirs = (played(m, mix, output="positions", feet=feet) for m in (model, whole))
        apart = np.abs(ours - theirs).max(axis=1) / np.ptp(theirs[0])
        assert np.median(apart) < 0.001 and apart.max() < (0.001 if feet == "free" else 0.01)


def test_a_removed_gait_takes_its_stride_with_it(walking, tmp_path):
    assert len(walking._memory.patterns) == 3
    model = reloaded(train([], base=walking, remove=["walk"]), tmp_path)
    assert list(model._memory.patterns) == ["wave"]
    assert "walk" not in model.report.model_dump_json()


def test_a_new_clip_may_have_the_name_of_a_hidden_stride(figures, walking, tmp_path):
    model = reloaded(
        train([replace(figures["jump"], name="walk (stride)")], base=walking), tmp_path
    )
    assert np.abs(played(model, "walk") - played(walking, "walk")).max() < 1e-9
    assert model.steps_of("walk (stride)") == figures["jump"].frames


def test_a_new_clip_may_tumble_and_move_joints_that_were_still(tmp_path):
    stiff = clips.strolling()
    stiff[:, 6:9], stiff[:, 12], stiff[:, 14:16] = [5, 10, 20], 3, 4
    base, tumble = train([clip("stiff", stiff)]), clip("tumble", clips.strolling(flip=3))
    model = reloaded(train([tumble], base=base), tmp_path)
    assert np.abs(played(model, "stiff") - played(base, "stiff")).max() < 1e-9
    ours, theirs = map(tumble.skeleton.positions, (played(model, "tumble", 120), tumble.values))
    assert np.abs(ours - theirs).max() < 1.5  # of legs that are 80 long


def test_a_base_of_format_1_says_what_it_lacks_and_keeps_new_cycles_in_step(figures):
    base, walk = load_model(FORMAT_1 / "figure.h5"), figures["walk"]
    late = replace(walk, name="late", values=walk.values[29:])
    model = train([late], base=base, settings=Settings(cycles=True))
    assert any("no foot contacts" in warning for warning in model.report.warnings)
    for name in base.names:
        assert np.abs(played(model, name) - played(base, name)).max() < 1e-9
    old, new = (played(model, name, 64)[:, 6:] for name in ("walk", "late"))
    assert np.abs(new - old).mean() < 0.1 * np.abs(old - old.mean(axis=0)).mean()


def test_a_clip_without_the_skeleton_is_refused(walking):
    with pytest.raises(PatternError, match="no skeleton"):
        check_training([Pattern("table", np.eye(9))], base=walking)


@pytest.mark.parametrize(
    "change", [{"stride": "wave"}, {"gait": None}, {"stands_at": 10**6}, {"hears": (10**6,)}]
)
def test_a_file_whose_roles_contradict_it_is_refused(walking, change, tmp_path):
    memory = walking._memory
    walk = memory.patterns["walk"]
    patterns = memory.patterns | {"walk": replace(walk, role=walk.role.model_copy(update=change))}
    with pytest.raises(FormatError, match='role of "walk"'):
        reloaded(replace(walking, _memory=replace(memory, patterns=patterns)), tmp_path)
