"""The `conceptors` command against a real server."""

import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pybvh
import pytest
import typer
from typer.testing import CliRunner

from conceptor_service.cli import app, figures
from conceptors import formats
from tests.client.signals import as_csv, circle
from tests.motion.clips import written
from tests.motion.takes import session
from tests.servers import server_environment
from tests.shared_data import DATA, needs_data

ODD_NAME = "[red]$\\oops{$[/b] :smile: a=b"


@pytest.fixture(scope="module")
def conceptors(server):
    def run(*arguments, status=0, url=server.url):
        arguments = [*map(str, arguments), "--url", url]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="module")
def odd_model(conceptors, own_api):
    pattern = own_api.create_pattern(ODD_NAME, circle(20), channels=["$x^$", "y"], frame_rate=10)
    other = own_api.create_pattern("other", circle(14), channels=["$x^$", "y"], frame_rate=10)
    conceptors("train", ODD_NAME, other.id, "--name", "[bold]odd", "--set", "neurons=300")
    model = next(model for model in own_api.models() if model.name == "[bold]odd")
    assert (model.pattern_ids, model.settings["neurons"]) == ((pattern.id, other.id), 300)
    return model


def test_two_commands_lead_from_a_folder_to_a_morphed_bvh(conceptors, figure, tmp_path):
    folder = tmp_path / "my gaits"
    folder.mkdir()
    for name in ("walk", "run"):
        figure.generate(name, 70, to=folder / f"{name}.txt", format="bvh")
    (folder / "notes.txt").write_text("Second take.")
    trained = conceptors("train", folder)
    assert "notes.txt" in trained.stderr
    assert trained.stdout.count("meets") == 2
    conceptors("morph", "my gaits", "walk", "run", "--before", 10, "-o", tmp_path / "out.bvh")
    assert pybvh.read_bvh_file(tmp_path / "out.bvh").frame_count == 130


def test_a_folders_files_that_hold_no_motion_are_passed_over(conceptors, own_api, tmp_path):
    poses = 0.3 * np.sin(np.arange(40)[:, None] / 4 + np.arange(72))
    np.savez(tmp_path / "sway_poses.npz", poses=poses, trans=poses[:, :3], mocap_framerate=30)
    np.savez(tmp_path / "t_poses.npz", poses=poses[:1], trans=poses[:1, :3], mocap_framerate=30)
    np.savez(tmp_path / "shape.npz", gender="male", betas=np.ones(16))
    np.savez(tmp_path / "neutral_stagei.npz", gender="neutral", betas=np.ones(16), markers=poses)
    said = conceptors("train", tmp_path, "--name", "subject").stderr
    assert said.count("Passing over") == 3 and "Error" not in said
    assert [own.name for own in own_api.patterns()[:1]] == ["sway_poses"]
    assert "holds no motion" in conceptors("upload", tmp_path / "shape.npz", status=1).stderr
    # A table that lies on its side is short too, but it is a recording that would be lost.
    np.savetxt(tmp_path / "rows.csv", poses[:3], delimiter=",")
    assert "frame_axis" in conceptors("upload", tmp_path, status=1).stderr


def test_the_parts_of_a_take_are_listed_played_and_removed(conceptors, own_api, tmp_path):
    (tmp_path / "session.bvh").write_text(written(session(), "bvh"))
    lines = conceptors("train", tmp_path / "session.bvh").stdout.splitlines()
    walk, run = (next(x for x in lines if x.startswith(f"session.{n} ")) for n in ("walk", "run"))
    assert 0 < walk.index("#") < run.index("#")
    assert any(line.startswith("Missing: no backward walk") for line in lines)
    conceptors("generate", "session", "session.run", "-o", tmp_path / "run.bvh")
    conceptors("train", "--base", "session", "--remove", "session.run", "--name", "slower")
    models = {model.name: model for model in own_api.models()}
    assert {*models["session"].patterns} - {*models["slower"].patterns} == {"session.run"}
    # A model of one recording still needs no name.
    assert len(models["session"].generate(steps=5)) == 5


@needs_data
def test_amc_clips_find_their_asf_whatever_the_endings(conceptors, own_api, tmp_path):
    for name in ("02.asf", "11.asf", "02_walk.amc"):
        shutil.copyfile(DATA / "amc" / name, tmp_path / f"{name[:-4]}.txt")
    assert "the skeleton 02.txt" in conceptors("upload", tmp_path).stderr
    newest = own_api.patterns()[0]
    assert (newest.name, newest.frames, newest.has_skeleton) == ("02_walk", 343, True)


def test_upload_goes_past_a_refused_file_but_train_stores_nothing(conceptors, own_api, tmp_path):
    (tmp_path / "a good one.csv").write_bytes(as_csv(circle(10)))
    (tmp_path / "words.csv").write_text("no numbers here\n")
    before = own_api.patterns()
    assert "words.csv" in conceptors("train", tmp_path, status=1).stderr
    assert own_api.patterns() == before
    conceptors("upload", tmp_path, "--stop", 50, "--read", "frame_rate=25", status=1)
    newest = own_api.patterns()[0]
    assert (newest.name, newest.frames, newest.frame_rate) == ("a good one", 50, 25)


def test_generate_writes_a_mix_to_standard_output(conceptors, odd_model):
    mix = ["--mix", f"{ODD_NAME}=0.25", "--mix", "other=0.75"]
    printed = conceptors("generate", "[bold]odd", *mix, "--seconds", 3).stdout
    values = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    assert np.allclose(values, odd_model.generate({ODD_NAME: 0.25, "other": 0.75}, 30), atol=1e-5)


def test_names_stay_text_in_tables_and_plots(conceptors, odd_model, tmp_path):
    listed = conceptors("list").stdout
    assert ODD_NAME in listed
    assert "[bold]odd" in listed
    assert ODD_NAME in conceptors("inspect", odd_model.id).stdout
    assert "$x^$, y" in conceptors("inspect", ODD_NAME).stdout
    assert json.loads(conceptors("inspect", "[bold]odd", "--json").stdout)["id"] == odd_model.id
    for name in ("[bold]odd", ODD_NAME):
        conceptors("plot", name, "-o", tmp_path / "plot.svg")
        assert "$x^$" in (tmp_path / "plot.svg").read_text()


def test_a_plot_lays_the_output_over_what_was_to_be_learned(conceptors, own_api, tmp_path):
    angle = np.sin(np.linspace(0, 4 * np.pi, 200))
    quaternions = np.column_stack([0 * angle, np.sin(angle), 0 * angle, np.cos(angle)])
    quaternions[50:] *= -1
    pattern = own_api.create_pattern("other sign", quaternions, channels=["qx", "qy", "qz", "qw"])
    with pytest.warns(match="quaternions"):
        model = own_api.train([pattern])
    generated, recorded = figures.of_model(model, None, ["qw"]).axes[0].lines
    np.testing.assert_allclose(generated.get_ydata(), recorded.get_ydata(), atol=0.02)
    own_api.delete(pattern)
    assert model.target("other sign") is None
    conceptors("plot", model.id, "-o", tmp_path / "alone.svg")


def test_a_files_name_cannot_command_the_terminal(conceptors, tmp_path):
    printed = conceptors("upload", tmp_path / "\x1b[2Jgone.csv", status=1).stderr
    assert "\\x1b[2Jgone.csv" in printed
    assert "\x1b" not in printed


def test_a_stored_name_cannot_turn_a_table_round(conceptors, own_api):
    own_api.create_pattern("ab\u202ecd\u2066\x9b", [1, 2, 3, 4])
    assert "ab\\u202ecd\\u2066\\x9b" in conceptors("list").stdout


def test_export_import_and_delete(conceptors, own_api, odd_model, tmp_path):
    conceptors("export", odd_model.id, "-o", tmp_path / "twin.h5")
    for _ in range(2):
        conceptors("import", tmp_path / "twin.h5")
    newer, older = own_api.models()[:2]
    assert newer.id in conceptors("inspect", "twin").stdout
    assert "Give an id" in conceptors("delete", "twin", status=1).stderr
    conceptors("delete", newer.id, older.id)
    assert "twin" not in [model.name for model in own_api.models()]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["generate", "[bold]od", "other"], 'Did you mean "[bold]odd"?'),
        (["generate", "[bold]odd"], '"other"'),
        (["generate", "[bold]odd", "--mix", "other=half"], "like 0.5"),
        (["morph", "[bold]odd", "other", "none"], '"none"'),
        (["generate", "[bold]odd", "other", "-o", "no/such/folder.csv"], "does not exist"),
        (["generate", "[bold]odd", "other", "--format", "bvh"], "skeleton"),
        (["train", "other", "--set", "nerons=3"], "nerons"),
    ],
)
def test_errors_are_sentences(conceptors, odd_model, arguments, words):
    result = conceptors(*arguments, status=1)
    assert words in result.stderr.partition("Error: ")[2]
    assert result.stdout == ""


def test_a_missing_service_is_named(conceptors, closed_port):
    result = conceptors("list", status=1, url=f"http://127.0.0.1:{closed_port}")
    assert "conceptors serve" in result.stderr


def test_the_address_may_come_from_the_environment(monkeypatch):
    """It only parses, so that a failure sends nothing to the default address."""
    monkeypatch.setenv("CONCEPTORS_URL", "http://elsewhere.example")
    command = typer.main.get_command(app).commands["list"]
    assert command.make_context("list", []).params["url"] == "http://elsewhere.example"


def test_a_name_that_the_code_page_lacks_is_spelled_out(own_api, server):
    own_api.create_pattern("歩く", [0, 1, 0, -1])
    command = [sys.executable, "-m", "conceptor_service", "list", "patterns", "--url", server.url]
    env = server_environment({"PYTHONIOENCODING": "cp1252"})
    assert (
        rb"\u6b69\u304f" in subprocess.run(command, env=env, capture_output=True, check=True).stdout
    )


def with_animations(glb, *names):
    """A GLB file with its one animation repeated under each name."""
    size = int.from_bytes(glb[12:16], "little")
    scene = json.loads(glb[20 : 20 + size])
    scene["animations"] = [scene["animations"][0] | {"name": name} for name in names]
    text = json.dumps(scene).encode()
    text += b" " * (-len(text) % 4)
    chunks = len(text).to_bytes(4, "little") + b"JSON" + text + glb[20 + size :]
    return glb[:8] + (12 + len(chunks)).to_bytes(4, "little") + chunks


def test_each_animation_of_a_file_becomes_a_pattern(conceptors, figure, tmp_path):
    def uploaded(*arguments):
        return [
            line.split()[0] for line in conceptors("upload", *arguments).stdout.splitlines()[1:]
        ]

    one = figure.generate("walk", 20, to=tmp_path / "solo.glb")
    (tmp_path / "hero.glb").write_bytes(with_animations(one.read_bytes(), "Idle", "March"))
    assert uploaded(tmp_path / "hero.glb") == ["Idle", "March"]
    assert uploaded(tmp_path) == ["hero.Idle", "hero.March", "solo"]
    assert uploaded(tmp_path / "hero.glb", "--variable", "March") == ["hero"]


def test_a_character_is_stored_inspected_and_deleted(conceptors, figure, own_api, tmp_path):
    file = figure.generate("walk", 5, to=tmp_path / "rig.bvh")
    assert "left_upper_leg" in conceptors("character", file, "--joint", "head=none").stdout
    assert "rig" in conceptors("list", "characters").stdout
    shown = json.loads(conceptors("inspect", "rig", "--json").stdout)
    assert "head" not in shown["joint_map"]
    assert own_api.character(shown["id"]).joints == tuple(shown["joints"])
    conceptors("delete", "rig")
    assert shown["id"] not in [character.id for character in own_api.characters()]


def test_the_segments_of_a_file_are_printed(conceptors, own_api, odd_model, tmp_path):
    take, before = tmp_path / "take.csv", own_api.patterns()
    np.savetxt(take, [*circle(20), *circle(14)], delimiter=",", header="$x^$,y", comments="")
    lines = conceptors("recognize", odd_model.id, take).stdout.splitlines()
    assert (lines[1].startswith(ODD_NAME), lines[-1].split()[0]) == (True, "other")
    assert own_api.patterns() == before
    assert 'ends in "other"' in conceptors("recognize", odd_model.id, "other", "--no-track").stdout
    shown = json.loads(conceptors("recognize", odd_model.id, take, "--json").stdout)
    assert shown["segments"][-1]["stop"] == len(shown["labels"])


def test_labels_make_a_model_name_classes(conceptors, own_api, odd_model, tmp_path):
    labels = "--label", f"{ODD_NAME}=slow", "--label", "oth*=quick"
    conceptors("train", "--base", odd_model.id, "--name", "classes", *labels)
    model = next(model for model in own_api.models() if model.name == "classes")
    assert [report["label"] for report in model.report["patterns"]] == ["slow", "quick"]
    found = model.recognize([*circle(20), *circle(14)], track=True)
    assert [segment.pattern for segment in found.segments] == ["slow", "quick"]
    assert len(found.misfits) == len(found.labels) and set(found.label_scores) == {"slow", "quick"}
    assert model.recognize(circle(20)[:30]).label == "slow"
    assert 'class is "quick"' in conceptors("recognize", model.id, "other", "--no-track").stdout
    refused = conceptors("train", "--base", model.id, "--label", "none*=a", status=1)
    assert "not one of the patterns" in refused.output


def test_a_pattern_is_loaded_into_the_neurons_of_a_base(conceptors, own_api, odd_model):
    first, second = odd_model.pattern_ids
    base = own_api.train([first], driver="self", settings={"neurons": 100, "groups": 1})
    arguments = second, "--base", base.id, "--set", "grow=false", "--name", "fuller"
    assert "Quota: " in conceptors("train", *arguments).stdout
    model = next(model for model in own_api.models() if model.name == "fuller")
    assert model.settings["neurons"] == 100 and 0 < base.quota < model.quota < 1


def test_a_file_is_continued(conceptors, odd_model, tmp_path):
    np.savetxt(tmp_path / "seen.csv", circle(14)[:33], delimiter=",", header="$x^$,y", comments="")
    printed = conceptors("generate", odd_model.id, "--cue", tmp_path / "seen.csv", "--steps", 9)
    frames = np.loadtxt(io.StringIO(printed.stdout), delimiter=",", skiprows=1)
    np.testing.assert_allclose(frames, circle(14)[33:42], atol=0.05)


def test_one_command_has_a_character_walk_a_path(conceptors, demo_server, api, figure, tmp_path):
    rig, out = figure.generate("wave", 5, to=tmp_path / "rig.glb"), tmp_path / "out.bvh"
    stored = api.characters()
    route = "--move", 130, "--path", "0,0 0, 300; 150,600", "--layer", "wave=RightArm@0.5"
    conceptors("generate", "figure", *route, "--character", rig, "-o", out, url=demo_server.url)
    written = formats.read(out.read_bytes(), name="out")
    end = written.skeleton.positions(written.values)[-1, 0]
    assert end[2] == pytest.approx(4 * end[0], rel=0.15)
    assert api.characters() == stored


def test_a_velocity_is_given_as_two_numbers(conceptors, demo_server, figure, tmp_path):
    asked = "--velocity", "-130,0", "--facing", "-1,0", "--seconds", 2, "-o", tmp_path / "out.bvh"
    conceptors("generate", "figure", *asked, url=demo_server.url)
    hips = formats.read((tmp_path / "out.bvh").read_bytes(), name="out").values[:, [0, 2]]
    assert hips[-1] - hips[0] == pytest.approx([-260, 0], abs=10)


def test_a_live_run_prints_rows_for_as_long_as_it_is_asked(demo_server, figure):
    arguments = ["live", "figure", "--seconds", "1", "--contacts", "--url", demo_server.url]
    result = CliRunner().invoke(app, arguments, input='{"move": {"speed": 130}}\n')
    header, *rows = (line.split(",") for line in result.stdout.splitlines())
    assert result.exit_code == 0
    assert (len(header), len(rows)) == (len(figure.channels) + 2, figure.frame_rate)


def test_a_live_run_takes_lines_of_json(demo_server):
    command = [sys.executable, "-m", "conceptor_service", "live", "figure", "--contacts"]
    command += ["--seconds", "60", "--url", demo_server.url]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=server_environment(), text=True, **pipes) as run:
        print('{"move": {"speed": 130}}\n{"sped": 2}\n{"once": "jump"}', file=run.stdin, flush=True)
        leaves_the_floor = any(row.endswith(",0,0\n") for row in run.stdout)
        run.kill()
        assert leaves_the_floor
        assert '"sped"' in run.stderr.read()


def test_a_pattern_is_removed_from_a_model(conceptors, own_api, odd_model):
    conceptors("train", "--base", odd_model.id, "--remove", ODD_NAME, "--name", "shrunk")
    shrunk = next(model for model in own_api.models() if model.name == "shrunk")
    assert (shrunk.patterns, shrunk.base) == (("other",), odd_model.id)
    conceptors("train", status=2)
