import json
import re
from pathlib import Path

import jsonschema_rs
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from conceptor_service.config import Config
from conceptor_service.errors import PROBLEM_TYPES
from tests.service.calls import serving

DOCS = Path(__file__).parents[2] / "docs"
DOCUMENT = json.loads((DOCS / "openapi.json").read_text())
SCHEMAS = DOCUMENT["components"]["schemas"]
OPERATIONS = [(path, method) for path, item in DOCUMENT["paths"].items() for method in item]
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]


def validate(value, name):
    schema = {"$ref": f"#/components/schemas/{name}", "components": {"schemas": SCHEMAS}}
    jsonschema_rs.validate(schema, value)


def test_the_committed_document_is_the_one_that_is_served(api):
    remedy = "python -m conceptor_service.openapi > docs/openapi.json"
    is_same = api.get("/openapi.json").json() == DOCUMENT
    assert is_same, f"If the change is meant, run: {remedy}"


def test_examples_fit_their_schemas():
    examples = [(name, each) for name in SCHEMAS for each in SCHEMAS[name].get("examples", [])]
    assert len(examples) > 20
    for name, example in examples:
        validate(example, name)


def test_real_records_fit_the_schema(api, waves):
    records = api.records(waves, pattern="slow", steps=9, checkpoints=True)
    with api.live(waves) as socket:
        for message in ('{"pattern": "slow"}', "{", '{"speed": 2}'):
            socket.send(message)
        while records[-1]["type"] != "steered":
            records.append(json.loads(socket.recv(20)))
    assert len({record["type"] for record in records}) == 5
    for record in records:
        validate(record, "Record")
        assert record.keys() <= SCHEMAS[f"{record['type'].title()}Record"]["properties"].keys()


def test_the_manual_names_every_route_code_and_setting():
    manual, deployment = ((DOCS / page).read_text() for page in ("api.md", "deployment.md"))
    assert [path for path, _ in OPERATIONS if f"{path}`" not in manual] == []
    assert [code for code in PROBLEM_TYPES if f"`{code}`" not in manual] == []
    settings = {f"CONCEPTORS_{name.upper()}" for name in Config.model_fields}
    assert set(re.findall(r"CONCEPTORS_[A-Z_]+", deployment)) == settings


@pytest.fixture(scope="module")
def target(tmp_path_factory, model_file):
    """A server of its own, since the requests delete things. It queues trainings but runs none."""
    with serving(tmp_path_factory.mktemp("fuzzed"), training_workers=0) as api:
        yield api, api.add_waves(), api.add_model(model_file)


@pytest.fixture(scope="module")
def schema():
    return schemathesis.openapi.from_dict(DOCUMENT)


def aim(case, patterns, model):
    """Made-up ids and names would all be refused at the door, and endless streams never end."""
    if case.method != "DELETE" and "id" in (case.path_parameters or {}):
        case.path_parameters["id"] = model if "models" in case.path else patterns[0]
    if case.operation.label == "POST /v1/models" and isinstance(case.body, dict):
        case.body["patterns"] = patterns
    if "playback" in case.operation.tags:
        case.body = tamed(case.body)


def tamed(value, key=None):
    if isinstance(value, list):
        return [tamed(item, key) for item in value]
    if isinstance(value, dict) and key == "mix":
        return dict(zip(("slow", "quick"), value.values(), strict=False))
    if isinstance(value, dict):
        value = {name: tamed(item, name) for name, item in value.items() if name != "realtime"}
        is_endless = key is None and "segments" not in value and value.get("steps") is None
        return value | {"steps": 5} if is_endless else value
    if isinstance(value, str) and key in ("pattern", "source", "target", "and", "or", "not", "of"):
        return ("slow", "quick")[len(value) % 2]
    if key in ("steps", "before", "after", "transition"):
        return (
            300
            if isinstance(value, str) or (isinstance(value, int | float) and value > 300)
            else value
        )
    return None if key == "state" and value and len(str(value)) % 3 else value


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_no_request_gets_a_server_error_or_an_answer_outside_the_schema(
    target, schema, path, method
):
    api, patterns, model = target
    operation = schema[path][method]
    cases = operation.as_strategy()
    if operation.body:
        cases |= operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

    @settings(
        max_examples=20 if operation.body else 4,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def fuzz(data):
        case = data.draw(cases)
        aim(case, patterns, model)
        case.call_and_validate(base_url=api.server.url, checks=CHECKS)

    fuzz()
