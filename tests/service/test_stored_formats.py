"""Data directories as servers of formats 2 and 3 wrote them, with the answers that they gave.

The models of format 2 have rings, a shared block, an added self-driven pattern with delayed copies,
matrix conceptors, typed channels and a figure. Its requests carry state tokens from the middle of a
transition, a bent movement, a steered and layered run, and a path on a character. Format 3 adds an
uncut take that is steered by a velocity, and a table with limits and labels. The fixtures are never
written again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.service.calls import accepted, serving

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMATS = ["format2", "format3"]
RECORDS = [
    (name, json.loads(line))
    for name in FORMATS
    for line in (FIXTURES / name / "answers.jsonl").read_text().splitlines()
]


@pytest.fixture(scope="module")
def api(request, tmp_path_factory):
    data = tmp_path_factory.mktemp(request.param) / "data"
    with serving(shutil.copytree(FIXTURES / request.param, data)) as api:
        yield api


def for_records(*, played):
    """Runs a test on each record of a played run, or of a description, with its format's server."""
    chosen = [(name, record) for name, record in RECORDS if ("request" in record) == played]
    return pytest.mark.parametrize(("api", "record"), chosen, indirect=["api"], scope="module")


def known_part(answer, old):
    """The answer without the fields that were added since."""
    if isinstance(old, dict):
        return {key: known_part(answer[key], value) for key, value in old.items()}
    if isinstance(old, list):
        return [known_part(*pair) for pair in zip(answer, old, strict=True)]
    return answer


@for_records(played=False)
def test_what_is_stored_is_described_as_it_was(api, record):
    answer = accepted(api.get(record["route"]))
    assert known_part(answer, record["answer"]) == record["answer"]


@for_records(played=True)
def test_models_and_tokens_play_what_they_did(api, record):
    frames = accepted(api.post(record["route"], json=record["request"]))["values"]
    expected = np.array(record["answer"]["values"])
    assert np.shape(frames) == expected.shape
    # The answers have six digits, and the last bits of a run depend on the processor.
    allowed = 1e-3 * (1 + np.ptp(expected, axis=0)) + 2e-5 * np.abs(expected)
    assert (np.abs(frames - expected) <= allowed).all()


@pytest.mark.parametrize("api", FORMATS, indirect=True)
def test_the_stored_patterns_train_again(api):
    for pattern in api.everything("patterns"):
        assert api.model(api.train([pattern["id"]]))["report"]["meets_tolerance"]
