"""Uncut takes: their parts, their styles, what is left out, and what the report says of it."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from conceptors import (
    Pattern,
    Settings,
    formats,
    generate,
    load_model,
    recognize,
    save_model,
    train,
)
from conceptors._storage import model_file
from conceptors._training import review
from conceptors._training.assemble import revised
from conceptors._training.takes import missing, without_poor_parts
from tests.motion import footwork
from tests.motion.clips import read, written
from tests.motion.takes import changed, session
from tests.shared_data import DATA, needs_data

PARTS = ["session.idle", "session.walk", "session.walk-left", "session.run", "session.jump"]


@pytest.fixture(scope="module")
def model():
    return train([session()])


def recorded(*names):
    paths = [DATA / "takes" / f"{name}.bvh" for name in names]
    return [formats.read(path.read_bytes(), name=path.stem) for path in paths]


def seconds(stretch, rate=60):
    return stretch.start / rate, stretch.stop / rate


def matchable(model, name):
    frames = np.zeros(model._memory.patterns[name].report.frames, bool)
    for span in model._memory.patterns[name].role.spans:
        frames[span.start : span.stop] = True
    return frames


def test_each_part_is_cut_from_where_the_figure_did_that(model):
    take = model.report.patterns[0]
    assert (take.role, take.used, take.left_out) == ("take", 1, [])
    assert model.names == ("session", *PARTS)
    assert [part.role for part in take.parts] == ["idle", "gait", "gait", "gait", "one-shot"]
    # The times of the script, each with the transitions before and after it.
    asked = [(0, 3.5), (3, 9), (8.5, 13.5), (13, 18), (20, 24)]
    for part, (earliest, latest) in zip(take.parts, asked, strict=True):
        assert earliest <= seconds(part)[0] < seconds(part)[1] <= latest
    assert model.report.meets_tolerance
    assert model.report.missing[0] == "no backward walk"


def test_a_part_plays_its_frames_of_the_take_and_a_gait_goes_on_at_their_pace(model):
    for part in model.report.patterns[0].parts:
        played = generate(model, part.name, part.stop - part.start).read()
        truth = session().values[part.start : part.stop]
        errors = model.skeleton.positions(played) - model.skeleton.positions(truth)
        assert np.linalg.norm(errors, axis=2).mean() < 0.5
    for name, speed, turn in (("walk", 124, 0), ("walk-left", 124, 80), ("run", 300, 0)):
        later = generate(model, f"session.{name}", 600).read()[300:]
        assert footwork.speed(model, later) == pytest.approx(speed, rel=0.05)
        assert footwork.turn(model, later) == pytest.approx(turn, abs=3)


def test_a_jump_is_no_frame_for_steering_but_the_start_and_the_stop_are(model):
    ankles = footwork.joints(model, session().values, "LeftFoot", "RightFoot")[..., 1].min(axis=1)
    frames, leaping = matchable(model, "session"), np.arange(session().frames) > 19 * 60
    assert not frames[leaping & (ankles > 12)].any()
    assert (leaping & (ankles > 12)).sum() > 10
    assert frames[: 19 * 60].all()


def test_t_poses_and_glitches_are_left_out():
    take = changed(session(), 0, 2.6, 0.3, LeftArm_Zrotation=84, RightArm_Zrotation=-84)
    model = train([changed(take, 6, 6.05, LeftUpLeg_Xrotation=120)])
    report = model.report.patterns[0]
    assert [each.reason for each in report.left_out] == ["T-pose", "glitch"]
    spoilt = np.r_[:156, 360:364]
    assert not matchable(model, "session")[spoilt].any()
    assert not any(np.isin(spoilt, range(part.start, part.stop)).any() for part in report.parts)
    assert 0.75 < report.used < 0.9
    standing = generate(model, move={"speed": 0}, steps=60).read()
    assert np.abs(standing[:, model.channels.index("LeftArm.Zrotation")]).max() < 15


def test_a_short_clip_that_begins_in_a_t_pose_is_not_stood_in(takes):
    posed = changed(takes["stand"], 0, 3, LeftArm_Zrotation=84, RightArm_Zrotation=-84)
    assert train([takes["walk"], posed]).steering.stands is None


def test_steps_on_a_box_have_contacts_but_are_not_steered_with():
    model = train([changed(session(), 9, 11.5, 0.2, Hips_Yposition=30)])
    (left_out,) = model.report.patterns[0].left_out
    assert left_out.reason == "other level"
    assert seconds(left_out) == pytest.approx((8.5, 12), abs=0.5)
    run = generate(model, "session", 690, contacts=True)
    run.read()
    assert run.contacts[550:].any(axis=1).mean() > 0.95


def test_the_report_says_that_a_figure_which_only_circles_cannot_stand_or_run(body):
    circling = generate(body, "walk_left", 600).read()
    take = changed(replace(session(), values=circling), 1, 1.05, LeftUpLeg_Xrotation=120)
    model = train([take])
    assert model.report.missing[:2] == ["cannot stand", "no run"]
    # It goes straight only by a mix with its mirror image.
    ahead = generate(model, move={"speed": 124}, steps=300).read()
    assert abs(footwork.turn(model, ahead[120:])) < 5
    assert missing(model.steering.gaits.values(), 85)[:2] == ["cannot go straight", "no right turn"]


def test_a_long_recording_of_one_gait_stays_a_gait(body):
    model = train([replace(session(), values=generate(body, "walk", 1500).read())])
    assert [(p.name, p.role) for p in model.report.patterns] == [("session", "gait")]
    assert model.report.missing == []


def test_cycles_still_cuts_a_take_to_one_stride():
    model = train([session()], settings=Settings(cycles=True))
    assert [(p.nature, p.role) for p in model.report.patterns] == [("cycle", "gait")]


def test_a_take_is_added_to_a_base_and_removed_with_its_parts(takes):
    base = train([takes["wave"], replace(takes["walk"], name="session.walk")])
    joined = train([session()], base=base)
    assert joined.names[:3] == ("wave", "session.walk", "session")
    assert "session.walk'" in [part.name for part in joined.report.patterns[2].parts]

    slower = train([], base=joined, remove=["session.run"])
    assert "session.run" not in [part.name for part in slower.report.patterns[2].parts]
    assert "no run" in slower.report.missing
    assert "no run" not in joined.report.missing

    bare = train([], base=joined, remove=["session"])
    assert (bare.names, bare.report.missing) == (base.names, [])
    assert bare.settings.neurons == base.settings.neurons


def test_a_take_replaces_its_namesake(model):
    shorter = replace(session(), values=session().values[:720])
    assert train([shorter], base=model, remove=["session"]).names == ("session", *PARTS[:3])


def test_recognition_names_the_take_and_a_cue_can_go_on_in_a_part(model):
    found = recognize(model, session().values[240:300], track=True)
    assert (found.pattern, set(found.labels)) == ("session", {"session"})
    after = generate(model, "session.walk", 30, cue=session().values[240:300]).read()
    assert np.abs(after - session().values[300:330]).max() < 3


@pytest.mark.parametrize("largest", [0, 2**22])
def test_a_model_of_takes_is_saved_whole_with_packed_rows_or_without(
    model, largest, monkeypatch, tmp_path
):
    monkeypatch.setattr(model_file, "_LARGEST_TABLE", largest)
    save_model(model, tmp_path / "takes.h5")
    loaded = load_model(tmp_path / "takes.h5")
    assert loaded.report == model.report
    runs = [generate(each, move={"velocity": [150, 0]}, steps=120) for each in (model, loaded)]
    assert np.array_equal(*(run.read() for run in runs))


def test_where_neurons_are_short_the_take_gives_way_and_not_its_parts():
    take = replace(session(), values=np.vstack([session().values] * 2)[:-400])
    roomy = train([take])._memory.patterns
    tight = train([take], max_neurons=roomy["session"].ring.neurons + 300)._memory.patterns
    assert tight["session"].ring.neurons < roomy["session"].ring.neurons
    assert tight["session.walk"].ring.neurons == roomy["session.walk"].ring.neurons


def test_a_twist_joint_below_the_knee_is_not_the_ankle(takes):
    twist = "JOINT {0}Twist\n{{\nOFFSET 0 -30 0\nCHANNELS 0\nEnd Site\n{{\nOFFSET 0 0 0\n}}\n}}\n"
    text = written(takes["walk"], "bvh")
    for side in ("Left", "Right"):
        text = text.replace(f"JOINT {side}Foot", f"{twist.format(side)}JOINT {side}Foot")
    run = generate(train([read(text)]), "clip", contacts=True)
    assert run.feet == ("LeftFoot", "RightFoot")


def test_a_table_of_80_000_frames_stays_on_time_to_its_end():
    chirp = np.sin(np.linspace(60, 120, 80_000) ** 2)
    model = train([Pattern("chirp", chirp)], driver="phase")
    assert model.report.meets_tolerance
    # A frame's lag would be an error of up to 0.18.
    assert np.abs(generate(model, "chirp", 80_000).read()[:, 0] - chirp)[50:-50].max() < 0.02


@needs_data
def test_crouching_and_jumping_keep_apart_from_plain_walking():
    takes = recorded("other/Crouching1", "other/Jumps1")
    model = train(takes)
    assert {"Crouching1.crouch-walk", "Crouching1.crouch-walk-backward", "Jumps1.jump"} <= {
        *model.names
    }
    for take in takes:
        # The performer's hips are 100 cm high in a walk, and dip to 90 in a jog.
        hips = take.skeleton.positions(take.values)[:, 0, 1]
        for span in model._memory.patterns[take.name].role.spans:
            heights = hips[span.start : span.stop]
            assert heights.max() < 112
            assert (np.median(heights) < 90) == (span.style == "crouch")


@needs_data
def test_a_real_t_pose_is_left_out():
    model = train(recorded("other/LocomotionFlat09_000"))
    first = model.report.patterns[0].left_out[0]
    assert (first.reason, first.start) == ("T-pose", 0)


@needs_data
def test_a_gait_on_tiptoe_is_judged_on_the_floor_of_its_take():
    clip = formats.read((DATA / "bvh/one_skeleton/skipping.bvh").read_bytes(), name="skipping")
    model = train([clip])
    assert model.report.meets_tolerance
    assert model.report.warnings == []
    assert "skipping.skip" in model.names


@pytest.mark.parametrize(
    ("name", "meets"),
    [
        ("session", False),
        ("session.run", False),
        ("session.run (stride)", False),
        ("session.walk-left (stride) (mirrored)", False),
        ("session.idle", False),
        ("session.jump", True),
    ],
)
def test_a_poor_part_is_warned_of_and_fails_the_model_if_steering_plays_it(model, name, meets):
    poor = revised(model, {name: {"meets_tolerance": False, "advice": "It missed."}})
    assert (poor.report.meets_tolerance, poor.report.warnings) == (meets, ["It missed."])


def test_a_model_that_was_steered_is_freed_with_its_last_run(model):
    own = revised(model, {})
    run, memory = generate(own, move={"velocity": [0, 100]}), weakref.ref(own._memory)
    run.read(30)
    run.steer({"session.walk": 0.5, "session.run": 0.5})
    run.read(30)
    del own, run
    gc.collect()
    assert memory() is None


@pytest.fixture(scope="module")
def dog():
    return train(recorded("other/dog_quad_walkrun_007"))


@needs_data
def test_a_dog_stands_and_puts_every_paw_down_at_every_speed(dog):
    assert dog.steering.stands == "dog_quad_walkrun_007.idle"
    for speed in np.linspace(0, dog.steering.speed[1], 4):
        run = generate(dog, move={"speed": speed}, steps=480, contacts=True)
        run.read()
        assert run.contacts.shape[1] == 4
        assert run.contacts[240:].mean(axis=0).min() > 0.15


@needs_data
@pytest.mark.parametrize(("share", "most"), [(0.3, 0.25), (0.9, 0.15)])
def test_the_lock_holds_each_paw_of_a_dog(dog, share, most):
    markers = [leg.markers for leg in dog._memory.codec.plan.feet.legs]
    move = {"speed": share * dog.steering.speed[1]}

    def slides(feet):
        run = generate(dog, move=move, steps=480, contacts=True, feet=feet)
        places = dog.skeleton.positions(run.read())[240:, markers][..., ::2]
        steps = np.linalg.norm(np.diff(places, axis=0), axis=3).min(axis=2)
        return steps.mean(axis=0, where=run.contacts[240:-1] & run.contacts[241:])

    assert (slides("planted") < 2 / 3 * slides("free")).all()
    assert slides("planted").max() * dog.frame_rate < most * dog.steering.leg_length


def test_one_foot_that_slides_is_warned_of_by_name(takes, monkeypatch):
    def unlocked(*arguments, **options):
        return generate(*arguments, feet="free", **options)

    walk = takes["walk"]
    limp = walk.values.copy()
    limp[:, walk.channels.index("LeftUpLeg.Xrotation")] *= 0.7
    assert train([walk]).report.warnings == []
    monkeypatch.setattr(review, "generate", unlocked)
    told = " ".join(train([replace(walk, values=limp)]).report.warnings)
    assert '"LeftFoot" slides on the floor' in told


@pytest.mark.parametrize(("faster", "is_kept"), [(1.1, False), (2, True)])
def test_a_part_that_misses_is_dropped_with_a_warning_only_if_it_is_spare(model, faster, is_kept):
    patterns = dict(model._memory.patterns)
    walk, run = patterns["session.walk"], patterns["session.run"]
    gait = run.role.gait.model_copy(update={"speed": faster * walk.role.gait.speed})
    missed = walk.report.model_copy(update={"meets_tolerance": False})
    patterns["session.run"] = replace(run, role=run.role.model_copy(update={"gait": gait}))
    patterns["session.walk"] = replace(walk, report=missed)
    poor = replace(model, _memory=replace(model._memory, patterns=patterns))
    left = without_poor_parts(poor, lambda: None)
    assert ("session.walk" in left.names) == is_kept
    told = f'"session.walk", frames {missed.first_frame} to'
    assert sum(told in warning for warning in left.report.warnings) == (not is_kept)


def test_a_cycle_that_is_cut_from_a_clip_which_ends_standing_can_be_saved_and_loaded(
    takes, tmp_path
):
    standing = np.tile(takes["stand"].values[:1], (400, 1))
    clip = replace(takes["stand"], name="flap", values=standing)
    for start in (-0.2, 0.8, 1.8, 2.8, 3.8):
        clip = changed(clip, start + 0.4, start + 0.4, 0.5, LeftArm_Zrotation=60)
    assert train([clip])._memory.patterns["flap"].role.stands_at == 399
    model = train([clip], settings=Settings(cycles=True))
    save_model(model, tmp_path / "flap.h5")
    assert load_model(tmp_path / "flap.h5").report == model.report


def test_a_clip_that_only_comes_to_a_stop_is_reported_as_used_by_steering(takes):
    stop = replace(session(), name="stop", values=session().values[990:1140])
    report, leap = train([stop, takes["leap"]]).report.patterns
    assert (report.role, report.used) == ("one-shot", 1)
    assert (leap.role, leap.used) == ("one-shot", None)
