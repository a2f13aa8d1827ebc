import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.service.calls import accepted, npy, refused, stored_files, wave

CSV = b"a,b,c\n1,2,3\n4,5,6\n7,8,9\n10,11,12\n13,14,15\n16,17,18\n"
FOUR = [1, 2, 3, 4]


def upload(api, content=CSV, filename="table.csv", headers=None, **fields):
    files = {"file": (filename, content)}
    return api.post("/v1/patterns/upload", files=files, data=fields, headers=headers)


def test_values_come_back_exactly(api):
    values = np.random.default_rng(1).normal(size=(40_000, 2)) * [1e-9, 1e9]
    id = api.add_pattern("noise", values, channels=["=1+1", "höhe"], frame_rate=59.94)
    answer = accepted(api.get(f"/v1/patterns/{id}/values"))
    assert answer == {"channels": ["=1+1", "höhe"], "frame_rate": 59.94, "values": values.tolist()}


def test_a_flat_list_is_one_channel(api):
    created = accepted(api.post("/v1/patterns", json={"name": "ramp", "values": FOUR}), 201)
    assert (created["frames"], created["channels"], created["frame_rate"]) == (4, ["c0"], None)
    assert accepted(api.get(f"/v1/patterns/{created['id']}")) == created


def test_an_upload_takes_reading_options(api):
    created = accepted(
        upload(api, start=1, stop=5, channels=["c", "a"], frame_rate=50, name=""), 201
    )
    assert created["name"] == "table"
    assert accepted(api.get(f"/v1/patterns/{created['id']}/values")) == {
        "channels": ["c", "a"],
        "frame_rate": 50,
        "values": [[6, 4], [9, 7], [12, 10], [15, 13]],
    }


@pytest.mark.parametrize("filename", ["../../up.npy", "C:\\clips\\up.npy", "/etc/up"])
def test_a_file_name_gives_a_name_and_never_a_path(api, filename):
    created = accepted(upload(api, npy(wave(9)), filename), 201)
    assert created["name"] == "up"
    assert f"patterns/{created['id']}.h5" in stored_files(api.server.data_dir)


@pytest.mark.parametrize(
    ("body", "code", "cause"),
    [
        ('{"name":"a","values":[[1,2],[1],[1,2],[1,2]]}', "invalid_pattern", "row 2"),
        ('{"name":"a","values":[[1],["2"],[3],[4]]}', "invalid_request", "values[1][0]"),
        ('{"name":"a","values":[1,true,3,4]}', "invalid_request", "values[1]"),
        ('{"name":"a","values":[1,null,3,4]}', "invalid_request", "values[1]"),
        ('{"name":"a","values":[1,2,NaN,4]}', "invalid_request", "finite"),
        ('{"name":"a","values":[1,2]}', "invalid_pattern", "2 frames"),
        ('{"name":"a","values":[1,2,3,4],"channels":["x","y"]}', "invalid_pattern", "2 channel"),
        ('{"name":"a","values":[1,2,3,4],"rate":3}', "invalid_request", '"rate"'),
        ('{"name":"a","values":[1,2,3,4],"frame_rate":0}', "invalid_request", "frame_rate"),
        ('{"name":"a\\u0000","values":[1,2,3,4]}', "invalid_request", "name"),
        ('{"name":"\\ud800","values":[1,2,3,4]}', "invalid_request", "name"),
        ('{"values":[1,2,3,4]}', "invalid_request", '"name" is required'),
        ('{"name":"a","values":[1,2,3', "invalid_request", "not valid JSON"),
        ("[1,2,3,4]", "invalid_request", "JSON object"),
        # Deep enough for every Python: 3.13 parses 10,000 levels.
        pytest.param("[" * 500_000, "limit_exceeded", "nested", id="deep"),
    ],
)
def test_bad_values_are_refused_by_cause_and_store_nothing(api, body, code, cause):
    before = api.everything("patterns")
    assert cause in refused(api.post("/v1/patterns", content=body), 422, code)
    assert api.everything("patterns") == before


def test_bad_uploads_are_refused_by_cause_and_leave_no_file(api):
    before = set(stored_files(api.server.data_dir))
    route = "/v1/patterns/upload"
    refused(upload(api, b"\x89PNG\r\n\x1a\n" + bytes(100)), 422, "invalid_file")
    assert '"colour"' in refused(upload(api, colour="red"), 422, "invalid_request")
    assert "start" in refused(upload(api, start="soon"), 422, "invalid_request")
    assert "twice" in refused(upload(api, start=[0, 1]), 422, "invalid_request")
    assert "multipart" in refused(api.post(route, content=CSV), 422, "invalid_request")
    as_text = api.post(route, files={"file": (None, "a.csv")})
    assert "file=@" in refused(as_text, 422, "invalid_request")
    assert '"file"' in refused(api.post(route, files={"name": (None, "a")}), 422, "invalid_request")
    cut = api.post(route, content=b"--", headers={"Content-Type": "multipart/form-data"})
    assert "boundary" in refused(cut, 422, "invalid_request")
    assert set(stored_files(api.server.data_dir)) <= before


def test_pages_hold_each_pattern_once_though_others_come_and_go(api):
    ids = [api.add_pattern(f"page {number}", FOUR) for number in range(5)]
    first = accepted(api.get("/v1/patterns", params={"limit": 2}))
    api.delete(f"/v1/patterns/{ids[3]}")
    api.add_pattern("latecomer", FOUR)
    second = accepted(api.get("/v1/patterns", params={"limit": 3, "cursor": first["next"]}))
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]
    assert accepted(api.get("/v1/patterns", params={"limit": 1000}))["next"] is None
    assert "cursor" in refused(api.get("/v1/patterns?cursor=x"), 422, "invalid_request")
    assert "page" in refused(api.get("/v1/patterns?page=2"), 422, "invalid_request")


def test_a_deleted_pattern_is_gone_with_its_file(api):
    id = api.add_pattern("brief", FOUR)
    assert api.delete(f"/v1/patterns/{id}").status_code == 204
    assert id in refused(api.get(f"/v1/patterns/{id}"), 404, "not_found")
    refused(api.delete(f"/v1/patterns/{id}"), 404, "not_found")
    assert not [name for name in stored_files(api.server.data_dir) if id in name]


def test_twins_with_one_idempotency_key_make_one_pattern(api):
    headers = {"Idempotency-Key": "twins"}
    before = len(api.everything("patterns"))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: accepted(upload(api, headers=headers), 201), range(4)))
    assert answers == [answers[0]] * 4
    assert len(api.everything("patterns")) == before + 1
    refused(upload(api, headers=headers, stop=4), 422, "idempotency_key_reused")
    refused(upload(api, CSV + b"0,0,0\n", headers=headers), 422, "idempotency_key_reused")


def test_a_refused_request_does_not_use_up_its_key(api):
    def create(values):
        body = {"name": "retry", "values": values}
        return api.post("/v1/patterns", json=body, headers={"Idempotency-Key": "second try"})

    refused(create([1]), 422, "invalid_pattern")
    assert accepted(create(FOUR), 201) == accepted(create(FOUR), 201)


@pytest.mark.parametrize(
    ("types", "detail"),
    [
        ([{"type": "turns"}], "channel_types[0].type: Input should be 'quaternion', "),
        ([{"type": "degrees"}], 'channel_types[0]: the type "degrees" takes 1 or more channels'),
        (["degrees"], "channel_types[0] must be a JSON object."),
        (
            [{"type": "degrees", "channels": "c0"}],
            "channel_types[0].channels: Input should be a valid list",
        ),
        ("degrees", "channel_types: "),
        ({"type": "degrees"}, "channel_types: "),
    ],
)
def test_wrong_channel_types_are_named_in_the_words_of_the_request(api, types, detail):
    body = {"name": "a", "values": wave(9).tolist(), "channel_types": types}
    form = {"channel_types": json.dumps(types)}
    for response in (
        api.post("/v1/patterns", json=body),
        api.post("/v1/patterns/upload", data=form, files={"file": npy(wave(9))}),
    ):
        assert refused(response, 422, "invalid_request").startswith(detail)
