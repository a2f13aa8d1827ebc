"""Storing and training through the client."""

import asyncio
import io
import warnings

import numpy as np
import pytest

from conceptor_client import (
    AsyncClient,
    Client,
    NotFoundError,
    ServiceError,
    ServiceWarning,
    TrainingError,
    WaitTimeoutError,
    _catalog,
)
from tests.client.signals import as_csv, circle

ODD_NAME = "../a/b?c#d %2F é"


@pytest.fixture(scope="module")
def training(own_api):
    patterns = [
        own_api.create_pattern("slow", circle(25)),
        own_api.create_pattern(ODD_NAME, circle(10)),
    ]
    reports = []
    model = own_api.train(patterns, name="circles", progress=lambda *report: reports.append(report))
    return model, reports


def test_a_trained_model_continues_its_patterns(training):
    model, _ = training
    assert (model.status, model.patterns) == ("ready", ("slow", ODD_NAME))
    first = model.report["patterns"][0]["first_frame"]
    assert np.abs(model.generate("slow", 400) - circle(25, first + 400)[first:]).max() < 0.1


def test_progress_is_reported_up_to_the_whole(training):
    fractions = [fraction for fraction, _ in training[1]]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_a_name_stays_one_part_of_a_path(training):
    model, _ = training
    assert model.conceptor(ODD_NAME).shape == (model.settings["neurons"],)
    with pytest.raises(NotFoundError, match=r'"\.\."'):
        model.conceptor("..")


def test_a_saved_model_imports_and_plays_the_same(own_api, training, tmp_path):
    model, _ = training
    copy = own_api.import_model(model.save(tmp_path / "model.h5"), name="copy")
    assert (copy.name, copy.pattern_ids) == ("copy", (None, None))
    assert np.array_equal(copy.generate("slow", 50), model.generate("slow", 50))
    own_api.delete(copy)
    with pytest.raises(NotFoundError):
        own_api.model(copy.id)
    with pytest.raises(NotFoundError):
        own_api.delete(copy)


def test_paths_bytes_and_files_upload_with_options(own_api, tmp_path):
    path = tmp_path / "gåit 1.csv"
    path.write_bytes(as_csv(circle(20)))
    assert own_api.upload(path).name == "gåit 1"
    for source in (str(path), path.read_bytes(), io.BytesIO(path.read_bytes())):
        pattern = own_api.upload(
            source, name="n", start=5, stop=90, channels=["y", "x"], frame_rate=50
        )
        assert (pattern.channels, pattern.frame_rate) == (("y", "x"), 50)
        assert np.array_equal(own_api.values(pattern), circle(20)[5:90, ::-1])
    assert own_api.pattern(pattern.id) == pattern


def test_what_the_reader_changed_is_a_warning_at_the_callers_line(own_api):
    lines = as_csv(circle(20)).splitlines()
    lines[30] = b"," + lines[30].split(b",")[1]
    with pytest.warns(ServiceWarning, match="gappy") as caught:
        pattern = own_api.upload(b"\n".join(lines), name="gappy")
    assert len(pattern.warnings) == len(caught)
    assert caught[0].filename == __file__


def test_lists_span_pages(own_api, monkeypatch):
    monkeypatch.setattr(_catalog, "_PAGE", 2)
    made = [own_api.create_pattern(f"p{i}", np.arange(20)).id for i in range(5)]
    assert [pattern.id for pattern in own_api.patterns()][:5] == made[::-1]


def test_a_refusal_carries_status_code_and_cause(own_api):
    narrow, wide = (
        own_api.create_pattern("a", circle(9)[:, 0]),
        own_api.create_pattern("b", circle(9)),
    )
    with pytest.raises(ServiceError, match="channels") as caught:
        own_api.train([narrow, wide])
    assert (caught.value.status, caught.value.code) == (422, "invalid_pattern")


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ([0, 1, np.nan], ValueError, "frame 2"),
        ([1j, 2], TypeError, "complex"),
        (["1"], TypeError, "str"),
    ],
)
def test_arrays_that_json_would_mangle_are_refused(own_api, values, error, words):
    with pytest.raises(error, match=words):
        own_api.create_pattern("bad", values)


def test_a_wait_can_run_out_and_the_training_be_canceled(stalled_server):
    with Client(stalled_server.url, api_key="") as api:
        model = api.train([api.create_pattern("waiting", circle(9))], wait=False)
        with pytest.raises(WaitTimeoutError, match=model.id):
            model.wait(timeout=0.05)
        assert model.cancel().status == "canceled"
        with pytest.raises(TrainingError) as caught:
            model.wait()
    assert caught.value.code == "canceled"


def test_a_missed_tolerance_warns_and_a_bar_shows(own_api, capsys):
    pattern = own_api.create_pattern("rough", np.random.default_rng(1).normal(size=(80, 3)))
    with pytest.warns(ServiceWarning, match='"rough" missed'):
        model = own_api.train([pattern], driver="phase", settings={"neurons": 20}, progress=True)
    assert model.status == "ready"
    assert "[########################] 100%" in capsys.readouterr().err


def test_the_async_client_does_the_same(server, training, tmp_path):
    async def main():
        async with AsyncClient(server.url, api_key="") as api:
            assert await api.is_ready()
            slow = await api.upload(as_csv(circle(25)), name="slow")
            model = await api.train(
                [slow, await api.create_pattern(ODD_NAME, circle(10), channels="xy")]
            )
            assert model.id in [listed.id for listed in await api.models()]
            await model.generate("slow", 30, to=tmp_path / "slow.npy")
            await api.delete(slow)

    asyncio.run(main())
    assert np.allclose(np.load(tmp_path / "slow.npy"), training[0].generate("slow", 30), atol=1e-6)


def test_channel_types_are_stated_detected_or_turned_off(own_api):
    yaw = (np.arange(120) * 6.0 + 180) % 360 - 180
    stated = [{"type": "degrees", "channels": ["a"], "up": None}]
    pattern = own_api.create_pattern("spin", yaw, channels=["a"], channel_types=stated)
    assert pattern.channel_types == stated
    slow = own_api.train([pattern]).generate("spin", 200, speed=0.5)[:, 0]
    np.testing.assert_allclose(np.diff(slow) % 360, 3, atol=0.3)
    with pytest.raises(ServiceError, match='"b"'):
        own_api.create_pattern("x", yaw, channel_types=[{"type": "degrees", "channels": ["b"]}])

    table = "\n".join(["yaw", *map(str, yaw)]).encode()
    with pytest.warns(ServiceWarning, match="yaw"):
        assert own_api.upload(table).channel_types[0]["type"] == "degrees"
    assert own_api.upload(table, channel_types="none").channel_types == []
    assert own_api.upload(table.replace(b"yaw", b"a"), channel_types=stated).channel_types == stated


def test_the_up_axis_can_be_overruled(own_api, figure, tmp_path):
    file = figure.generate("wave", 30, to=tmp_path / "wave.bvh")
    with warnings.catch_warnings(action="ignore"):
        model = own_api.train([own_api.upload(file, up_axis="z")])
    assert model.skeleton()["up_axis"] == "z"
