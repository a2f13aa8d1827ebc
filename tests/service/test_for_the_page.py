"""The routes that the web page needs to show the truth: targets, meshes and recorded drives."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import conceptors
from conceptors import Pattern, Settings, formats, training_target
from tests.characters.bodies import Humanoid
from tests.characters.files import unpacked, written
from tests.service.calls import wave


def misses(model, recordings, name):
    """The largest mean error of a channel, against the target and against the raw upload."""
    recording = next(each for each in recordings if each.name == name)
    target = training_target(model, name, recording, together=recordings)
    played = conceptors.generate(model, name, len(target), feet="free").read()
    raw = recording.values[: len(played)]
    is_alike = raw.shape == played.shape
    return [np.abs(played - x).mean(axis=0).max() for x in (target, raw if is_alike else np.inf)]


def test_the_target_spells_rotations_as_the_output_does(walk):
    other = walk.values.copy()
    turns = [
        i for i, name in enumerate(walk.channels) if name.startswith("Hips.") and "rot" in name
    ]
    other[30:, turns] = other[30:, turns] * (1, -1, 1) + 180
    respelled = Pattern("walk", other, walk.channels, walk.frame_rate, walk.skeleton)
    error, raw = misses(conceptors.train([respelled]), [respelled], "walk")
    assert error < 0.5 < 30 < raw

    quaternions = Rotation.from_rotvec(wave(40)).as_quat()
    quaternions[100:] *= -1
    flipped = Pattern("flipped", quaternions, ["qx", "qy", "qz", "qw"])
    error, raw = misses(conceptors.train([flipped]), [flipped], "flipped")
    assert error < 0.01 < 0.3 < raw


def test_the_target_has_no_spike_where_a_turn_passes_gimbal_lock(walk):
    values = walk.values.copy()
    turns = [i for i, name in enumerate(walk.channels) if name.startswith("Hips.")][3:]
    order = "".join(walk.channels[i][5] for i in turns)
    rng = np.random.default_rng(0)
    angles = rng.normal(0, 0.1, (walk.frames, 3)) + np.outer(np.arange(walk.frames) + 60, [0, 1, 0])
    tremor = Rotation.from_rotvec(rng.normal(0, 0.001, (walk.frames, 3)))
    values[:, turns] = (Rotation.from_euler(order, angles, True) * tremor).as_euler(order, True)
    turning = Pattern("walk", values, walk.channels, walk.frame_rate, walk.skeleton)
    model = conceptors.train([turning])
    target = training_target(model, "walk", turning)[:, turns]
    played = conceptors.generate(model, "walk", walk.frames, feet="free").read()[:, turns]
    assert np.abs(played - target).max() < 5
    ours, recorded = (Rotation.from_euler(order, x, True) for x in (target, values[:, turns]))
    assert np.degrees((ours * recorded.inv()).magnitude()).max() < 1


def test_the_target_of_a_cut_clip_is_its_closed_cycle():
    drift = np.linspace(0, 1, 200)[:, None]
    clips = [Pattern(f"of {n}", np.roll(wave(n), n // 3, axis=0) + drift) for n in (40, 25)]
    model = conceptors.train(clips, settings=Settings(cycles=True))
    for clip in clips:
        error, raw = misses(model, clips, clip.name)
        assert error < 0.01 < 0.1 < raw


def test_the_target_of_another_skeleton_s_clip_is_retargeted(walk):
    knight = formats.read_character(Humanoid("unreal").gltf.glb(), name="knight")
    run = conceptors.generate(conceptors.train([walk]), "walk", walk.frames, character=knight)
    foreign = Pattern("foreign", run.read(), run.channels, walk.frame_rate, run.skeleton)
    clips = [walk, foreign]
    assert misses(conceptors.train(clips), clips, "foreign")[0] < 1  # The tolerance, in degrees.


def test_the_target_is_the_recording_and_not_what_the_model_plays():
    model = conceptors.train([Pattern("slow", wave(40))])
    assert np.array_equal(training_target(model, "slow", Pattern("other", wave(25))), wave(25))
    with pytest.raises(conceptors.PatternError, match="lengths differ"):
        training_target(model, "slow", Pattern("short", wave(40, 90)))


def test_an_imported_model_finds_its_recordings_by_name(api):
    stored = api.add_pattern("found by name", wave(33))
    file = api.get(f"/v1/models/{api.train([stored])}/file").content
    imported = api.post("/v1/models/import", files={"file": file}).json()["id"]

    def target(**query):
        return api.get(f"/v1/models/{imported}/target", params={"pattern": "found by name"} | query)

    assert np.array_equal(target(steps=50).json()["values"], wave(33, 50))
    assert target(pattern="unheard of").json()["code"] == "unknown_pattern"
    stranger = api.add_pattern("found by name", wave(33)[:, :2])
    assert target().status_code == 204
    for id in (stranger, stored):
        api.delete(f"/v1/patterns/{id}")
    assert target().status_code == 204


def test_a_character_s_glb_is_at_rest_and_has_the_names_of_its_joints(api, walk):
    posed = Humanoid("biped", posed=True, matrices=True)
    posed.gltf.tree["nodes"][-1]["name"] = "Head"  # The mesh.
    info = api.post("/v1/characters", files={"file": posed.gltf.glb()}).json()
    tree, _ = unpacked(api.get(f"/v1/characters/{info['id']}/glb").content)
    assert [node["name"] for node in tree["nodes"] if "Bip01" in node.get("name", "")] == [
        name for name in posed.roles.values() if "Bip01" in name
    ]
    assert [("mesh" in node) for node in tree["nodes"] if node.get("name") == "Head"] == [False]
    assert not any("matrix" in node for node in tree["nodes"])
    assert tree["meshes"] == posed.gltf.tree["meshes"]
    bare = api.post("/v1/characters", files={"file": written(walk, "bvh")}).json()
    assert api.get(f"/v1/characters/{bare['id']}/glb").status_code == 204


def test_changes_steer_a_whole_answer_as_a_live_caller_would(api, walker, tmp_path):
    (tmp_path / "m.h5").write_bytes(api.get(f"/v1/models/{walker}/file").content)
    first, second = {"speed": 120}, {"speed": 100, "turn": 30}
    run = conceptors.generate(conceptors.load_model(tmp_path / "m.h5"), move=first)
    before = run.read(25)
    run.steer(move=second)
    body = {"move": first, "steps": 90, "changes": [{"start": 25, "move": second}]}
    url = f"/v1/models/{walker}/generate"
    values = api.post(url, json=body | {"stream": False}).json()["values"]
    assert np.array_equal(values, np.vstack([before, run.read(65)]))
    assert "format" in api.post(url, json=body).json()["detail"]
    backwards = {"changes": [{"start": 9}, {"start": 3}], "stream": False}
    assert "order" in api.post(url, json=body | backwards).json()["detail"]
