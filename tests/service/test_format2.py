"""A data directory as a server of format 2 wrote it, with the answers that this server gave.

Its models have rings, a shared block, an added self-driven pattern with delayed copies, matrix
conceptors, typed channels and a figure. The requests carry state tokens from the middle of a
transition, a bent movement, a steered and layered run, and a path on a character. The fixture is
never written again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.service.calls import accepted, serving

FORMAT_2 = Path(__file__).parents[1] / "fixtures" / "format2"
RECORDS = [json.loads(line) for line in (FORMAT_2 / "answers.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with serving(shutil.copytree(FORMAT_2, tmp_path_factory.mktemp("format2") / "data")) as api:
        yield api


def known_part(answer, old):
    """The answer without the fields that were added since."""
    if isinstance(old, dict):
        return {key: known_part(answer[key], value) for key, value in old.items()}
    if isinstance(old, list):
        return [known_part(*pair) for pair in zip(answer, old, strict=True)]
    return answer


@pytest.mark.parametrize("record", [record for record in RECORDS if "request" not in record])
def test_what_is_stored_is_described_as_it_was(api, record):
    answer = accepted(api.get(record["route"]))
    assert known_part(answer, record["answer"]) == record["answer"]


@pytest.mark.parametrize("record", [record for record in RECORDS if "request" in record])
def test_models_and_tokens_play_what_they_did(api, record):
    frames = accepted(api.post(record["route"], json=record["request"]))["values"]
    expected = np.array(record["answer"]["values"])
    assert np.shape(frames) == expected.shape
    # The answers have six digits, and the last bits of a run depend on the processor.
    allowed = 1e-3 * (1 + np.ptp(expected, axis=0)) + 2e-5 * np.abs(expected)
    assert (np.abs(frames - expected) <= allowed).all()


def test_the_stored_patterns_train_again(api):
    for pattern in api.everything("patterns"):
        assert api.model(api.train([pattern["id"]]))["report"]["meets_tolerance"]
