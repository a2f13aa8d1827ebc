"""Playing through the client, held against requests written out by hand."""

import asyncio
import json
import os
import re

import httpx
import numpy as np
import pytest

from conceptor_client import (
    And,
    Aperture,
    AsyncClient,
    Client,
    Mix,
    Not,
    Or,
    Segment,
    ServiceError,
    ServiceWarning,
)
from tests.servers import wait_for

pytestmark = pytest.mark.filterwarnings("ignore::conceptor_client.ServiceWarning")


@pytest.fixture(scope="module")
def http(demo_server):
    with httpx.Client(base_url=demo_server.url, trust_env=False) as client:
        yield client


def by_hand(http, action, **body):
    answer = http.post(f"/v1/models/figure/{action}", json={**body, "stream": False})
    return answer.raise_for_status().json()


def open_streams(http):
    return float(re.search(r"^conceptors_open_streams (\S+)", http.get("/metrics").text, re.M)[1])


@pytest.mark.parametrize(
    ("selection", "wire"),
    [
        ("walk", {"pattern": "walk"}),
        ({"walk": np.float32(0.25), "run": 0.75}, {"mix": {"walk": 0.25, "run": 0.75}}),
        (And("walk", Not("run")), {"pattern": {"and": ["walk", {"not": "run"}]}}),
        (Or("walk", {"run": 1}), {"pattern": {"or": ["walk", {"mix": {"run": 1}}]}}),
        (
            Mix((Aperture("walk", 2), 0.5), ("run", 0.5)),
            {
                "mix": [
                    {"pattern": {"aperture": {"of": "walk", "factor": 2}}, "weight": 0.5},
                    {"pattern": "run", "weight": 0.5},
                ]
            },
        ),
    ],
)
def test_selections_mean_what_their_wire_form_means(figure, http, selection, wire):
    frames = figure.generate(selection, np.int64(90))
    assert frames.dtype == np.float64
    assert np.array_equal(frames, by_hand(http, "generate", **wire, steps=90)["values"])


def test_morph_and_sequence_pass_on_every_argument(figure, http):
    options = {"before": 7, "after": 9, "mu_end": 0.8, "speed": 1.5, "in_place": True}
    expected = by_hand(http, "morph", source="walk", target="run", steps=30, **options)
    assert np.array_equal(figure.morph("walk", "run", 30, **options), expected["values"])
    segments = [
        {"pattern": "wave", "steps": 20},
        {"mix": {"run": 1}, "steps": 10, "transition": 15, "speed": 2, "method": "blend"},
    ]
    frames = figure.sequence(
        [Segment("wave", 20), Segment({"run": 1}, 10, transition=15, speed=2, method="blend")]
    )
    assert np.array_equal(frames, by_hand(http, "sequence", segments=segments)["values"])


def test_without_steps_generate_gives_one_pass(figure):
    assert len(figure.generate("walk")) == figure.report["patterns"][0]["frames"]


def test_a_streams_state_continues_it_exactly(figure):
    stream = figure.stream("run", 100)
    assert (stream.channels, stream.steps, stream.state) == (figure.channels, 100, None)
    first = np.concatenate(list(stream))
    rest = figure.generate("run", 50, state=stream.state)
    assert np.array_equal(np.concatenate([first, rest]), figure.generate("run", 150))


def test_positions_follow_the_skeleton(figure):
    joints = figure.skeleton()["joints"]
    positions = figure.generate("jump", 40, output="positions").reshape(40, len(joints), 3)
    bone = np.linalg.norm(positions[:, -1] - positions[:, joints[-1]["parent"]], axis=1)
    assert np.allclose(bone, np.linalg.norm(joints[-1]["offset"]))


def test_files_take_their_format_from_the_ending(figure, tmp_path):
    expected = figure.morph("walk", "run", 25)
    assert np.array_equal(np.load(figure.morph("walk", "run", 25, to=tmp_path / "m.NPY")), expected)
    assert "Frames: 25" in figure.morph("walk", "run", 25, to=tmp_path / "m.bvh").read_text()
    text = figure.morph("walk", "run", 25, to=tmp_path / "m.txt", format="json").read_text()
    assert np.array_equal(json.loads(text)["values"], expected)
    with pytest.raises(ValueError, match="'csv', 'npy', 'bvh'"):
        figure.generate("walk", 5, to=tmp_path / "m.fbx")


def test_a_refused_download_leaves_the_old_file(figure, tmp_path):
    old = tmp_path / "walk.bvh"
    old.write_text("old")
    with pytest.raises(ServiceError) as caught:
        figure.generate("stroll", 5, to=old)
    assert caught.value.code == "unknown_pattern"
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_link_or_a_pipe_is_written_through_and_not_replaced(figure, tmp_path):
    link, pipe = tmp_path / "link.csv", tmp_path / "pipe.csv"
    link.symlink_to(tmp_path / "real.csv")
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        for to in (link, pipe):
            figure.generate("walk", 2, to=to)
        assert reader.read() == (tmp_path / "real.csv").read_bytes() != b""
    assert link.is_symlink()
    assert pipe.is_fifo()


def test_the_headers_warnings_surface_for_arrays_and_files(figure, http, tmp_path):
    mix = {"walk": 0.9, "run": 0.9}
    expected = by_hand(http, "generate", mix=mix, steps=5)["warnings"]
    assert expected
    for to in (None, tmp_path / "mix.csv"):
        with pytest.warns(ServiceWarning) as caught:
            figure.generate(mix, 5, to=to)
        assert [str(warning.message) for warning in caught] == expected


def test_leaving_an_endless_stream_hangs_up(figure, http):
    for _ in figure.stream("walk", realtime=True):
        assert open_streams(http) >= 1
        break
    wait_for(lambda: open_streams(http) == 0, 10)
    with pytest.raises(ValueError, match="never ends"):
        figure.stream("walk").read()


def test_async_streams_run_side_by_side_and_hang_up(demo_server, figure, http):
    async def main():
        async with AsyncClient(demo_server.url, api_key="") as api:
            model = await api.model("figure")
            async for _ in model.stream("walk", realtime=True):
                break
            await asyncio.to_thread(wait_for, lambda: open_streams(http) == 0, 10)
            async with model.stream_morph("walk", "run", 60) as morph:
                assert morph.steps == 60
                return await asyncio.gather(morph.read(), model.generate("wave", 3000))

    morphed, waved = asyncio.run(main())
    assert np.array_equal(morphed, figure.morph("walk", "run", 60))
    assert np.array_equal(waved, figure.generate("wave", 3000))


def test_the_blocking_client_works_inside_an_event_loop_and_past_a_proxy_setting(
    demo_server, closed_port, monkeypatch
):
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{closed_port}")
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.delenv("no_proxy", raising=False)

    async def notebook_cell():
        with Client(demo_server.url) as api:
            return api.model("figure").generate("walk", 3)

    assert len(asyncio.run(notebook_cell())) == 3


def test_frames_with_gaps_are_recognised_and_continued(figure):
    frames = figure.generate("run", 40)[10:]
    frames[::7, 5] = np.nan
    found = figure.recognize(frames)
    assert (found.pattern, found.labels) == ("run", None)
    assert found.frame == pytest.approx(39, abs=1)
    stream = figure.stream(cue=frames, steps=10)
    assert stream.recognition.pattern == "run"
    np.testing.assert_allclose(stream.read(), figure.generate("run", 50)[40:], atol=2)
    tracked = figure.recognize(frames[:, 6:], figure.channels[6:], track=True)
    assert tracked.segments == (("run", 0, 30),)
