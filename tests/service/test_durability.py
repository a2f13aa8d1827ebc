import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

import conceptors
from conceptor_service.storage import files
from tests.servers import serve_command, server_environment, wait_for
from tests.service.calls import (
    accepted,
    frames_of,
    npy,
    refused,
    serving,
    stored_files,
    training_row,
    wave,
)

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"
MANUAL = Path(__file__).parents[2] / "docs" / "deployment.md"
SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


def test_whatever_was_acknowledged_survives_kills_under_load():
    command = [sys.executable, SOAK, "--kills", "2"]
    result = subprocess.run(command, capture_output=True, text=True, env=server_environment())
    assert result.returncode == 0, result.stdout + result.stderr
    assert "2 kills" in result.stdout


def test_sigterm_ends_streams_with_states_that_resume_them(tmp_path, api, model_file):
    segments = [{"pattern": "slow", "steps": 5}, {"pattern": "quick", "steps": 10_000}]
    with serving(tmp_path) as leaving, leaving.held_training() as (training, _):
        id = leaving.add_model(model_file)
        paced = {"segments": segments, "realtime": True}
        with (
            leaving.streaming(id, pattern="slow") as fast,
            leaving.stream("POST", f"/v1/models/{id}/sequence", json=paced) as slow,
            leaving.live(id) as socket,
        ):
            socket.send('{"pattern": "slow"}')
            heard = [json.loads(socket.recv(20))]
            hurried = list(islice(fast, 3))
            leaving.server.process.terminate()
            if sys.platform == "linux":  # Its kernel holds the end even for a stalled reader.
                leaving.server.process.wait(20)
            hurried += fast
            sequenced = list(map(json.loads, slow.iter_lines()))
            while heard[-1]["type"] != "end":
                heard.append(json.loads(socket.recv(20)))
            with pytest.raises(ConnectionClosed, match="1012"):
                socket.recv(20)
        assert leaving.server.process.wait(20) == 0
    assert list((tmp_path / "tmp").iterdir()) == []
    assert training_row(tmp_path, training) == ("queued", 0)

    copy = api.add_model(model_file)
    for *records, end in (hurried, heard):
        assert (end["reason"], end["steps"]) == ("shutdown", len(frames_of(records)))
        rest = api.frames(copy, pattern="slow", steps=10, state=end["state"])
        assert (rest == api.frames(copy, pattern="slow", steps=end["steps"] + 10)[-10:]).all()
    rest = api.frames(copy, "sequence", segments=segments, state=sequenced[-1]["state"])
    whole = api.frames(copy, "sequence", segments=segments)
    assert (np.concatenate([frames_of(sequenced), rest]) == whole).all()


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("spoil", [flip_a_bit, Path.unlink])
def test_a_damaged_file_harms_only_its_own_resource(api, waves, model_file, spoil):
    model, pattern = api.add_model(model_file), api.add_pattern("frail", wave(9))
    spoil(api.server.data_dir / "models" / f"{model}.h5")
    spoil(api.server.data_dir / "patterns" / f"{pattern}.h5")
    for response in (
        api.post(f"/v1/models/{model}/generate", json={"pattern": "slow", "steps": 1}),
        api.get(f"/v1/models/{model}/file"),
        api.get(f"/v1/patterns/{pattern}/values"),
        api.post("/v1/models", json={"patterns": [pattern]}),
    ):
        assert "backup" in refused(response, 500, "damaged_file")
    assert len(api.frames(waves, pattern="slow", steps=5)) == 5
    accepted(api.get("/readyz"))
    assert api.delete(f"/v1/models/{model}").status_code == 204
    assert api.delete(f"/v1/patterns/{pattern}").status_code == 204


def with_mounts(script, folder):
    """A prefix that runs a command after `script` has mounted something at "$0" for it alone."""
    as_root = [] if sys.platform == "linux" and os.getuid() == 0 else ["-r"]
    prefix = ["unshare", "--mount", *as_root, "sh", "-c", f'{script} && exec "$@"', folder]
    if (
        not shutil.which("unshare")
        or subprocess.run([*prefix, "true"], capture_output=True).returncode
    ):
        pytest.skip("there are no private mounts here")
    return prefix


def test_a_read_only_install_without_a_home_keeps_its_kernels_in_the_data_directory(tmp_path):
    install = os.path.commonpath([conceptors.__file__, files.__file__])
    prefix = with_mounts('mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"', install)
    env = server_environment({"HOME": install})
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        env.pop(variable, None)
    command = [*prefix, *serve_command(tmp_path)]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert "Listening" in server.stdout.readline()
            # The first kernel will do; all of them take a minute.
            wait_for(lambda: any(tmp_path.glob("kernels/*/*.nbc")), 120, "a compiled kernel")
        finally:
            server.kill()


def test_a_full_disk_fails_writes_alone_and_deleting_is_the_way_out(tmp_path, model_file):
    def upload(megabytes, dtype=float):
        values = np.random.default_rng(0).integers(100, size=int(megabytes * 2**17)).astype(dtype)
        return api.post("/v1/patterns/upload", files={"file": npy(values)})

    small_disk = with_mounts('mount -t tmpfs -o size=6m tmpfs "$0"', tmp_path)
    with serving(tmp_path, prefix=small_disk) as api:
        inside = Path(f"/proc/{api.server.process.pid}/root{tmp_path}")
        model, big = api.add_model(model_file), accepted(upload(1.5), 201)["id"]
        before = stored_files(inside)
        refused(upload(8), 507, "disk_full")  # while it is received
        refused(upload(5, np.int8), 507, "disk_full")  # while HDF5 is written
        assert stored_files(inside) == before
        with pytest.raises(OSError, match="No space"):
            (inside / "filler").write_bytes(bytes(6 * 2**20))
        refused(upload(0.01), 507, "disk_full")
        refused(api.post("/v1/models", json={"patterns": [big]}), 507, "disk_full")
        assert len(api.frames(model, pattern="slow", steps=100_000)) == 100_000
        assert api.delete(f"/v1/patterns/{big}").status_code == 204
        patterns = api.add_waves()
        too_big = api.queue(
            patterns, settings={"neurons": 900, "weights": "dense", "candidates": 1}
        )
        assert api.reaches(too_big, "failed")["error"]["code"] == "disk_full"
        api.train(patterns)


def test_a_data_directory_of_format_1_still_serves_and_finishes_its_training(tmp_path):
    for fixture, place in [
        ("catalog.sqlite3", "catalog.sqlite3"),
        ("model.h5", "models/ready.h5"),
        ("pattern.h5", "patterns/pattern.h5"),
        ("pattern.h5", "trainings/interrupted/0.h5"),
    ]:
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(FORMAT_1 / fixture, tmp_path / place)
    with serving(tmp_path) as api, np.load(FORMAT_1 / "expected.npz") as expected:
        assert [model["id"] for model in api.everything("models")] == [
            "interrupted",
            "failed",
            "ready",
        ]
        assert api.model("failed")["error"]["code"] == "worker_crashed"
        assert len(accepted(api.get("/v1/patterns/pattern/values"))["values"]) == 120
        frames = api.frames("ready", pattern="circle", steps=24)
        np.testing.assert_allclose(frames, expected["model.circle"], atol=1e-3)
        trained = api.reaches("interrupted", "ready")
        assert (trained["seed"], trained["settings"]["neurons"]) == (2, 64)


def test_the_demo_keeps_the_first_releases_figure_and_adds_one_that_can_be_steered(tmp_path):
    shutil.copy(FORMAT_1 / "catalog.sqlite3", tmp_path)
    (tmp_path / "models").mkdir()
    with closing(sqlite3.connect(tmp_path / "catalog.sqlite3")) as catalog, catalog:
        catalog.execute("DELETE FROM models WHERE id != 'ready'")
        checksum = files.checksum(FORMAT_1 / "figure.h5")
        catalog.execute("UPDATE models SET id = 'figure', checksum = ?", [checksum])
    shutil.copy(FORMAT_1 / "figure.h5", tmp_path / "models")
    move = {"move": {"speed": 100}, "steps": 5}
    with serving(tmp_path, "--demo") as api:
        models = api.everything("models")
        assert {model["id"] for model in models} == {"figure", "steerable", "periodic", "chaotic"}
        assert api.get("/v1/models/figure/file").content == (FORMAT_1 / "figure.h5").read_bytes()
        assert len(api.frames("steerable", **move)) == 5
        assert 'use "steerable"' in api.server.output()
    with serving(tmp_path, "--demo") as api:
        assert api.everything("models") == models


def test_a_backup_of_a_running_server_restores(tmp_path, api, waves, wave_ids):
    """The commands of docs/deployment.md, as they stand there."""
    recipe = re.search(r"```console\n(\$ mkdir -p backup.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (tmp_path / "conceptors-data").symlink_to(api.server.data_dir)
    for command in recipe.replace("$ ", "").splitlines():
        subprocess.run(command, shell=True, cwd=tmp_path, check=True)
        if not (tmp_path / "backup/catalog.sqlite3").exists():
            latecomer = api.add_pattern("latecomer", wave(7))
    with serving(tmp_path / "backup") as restored:
        for path in ("/v1/patterns", f"/v1/patterns/{latecomer}/values", f"/v1/models/{waves}"):
            assert accepted(restored.get(path)) == accepted(api.get(path))
        request = {"pattern": "quick", "steps": 99}
        assert restored.records(waves, **request) == api.records(waves, **request)
