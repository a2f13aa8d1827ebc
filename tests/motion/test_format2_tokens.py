"""Tokens that release 0.2.0 gave for the format 2 fixture's figure, and what it then played."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from conceptors import Segment, generate, load_model, sequence

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDS = list(map(json.loads, (FIXTURES / "format2_tokens.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record["what"])
def test_a_released_token_goes_on_as_it_did(record):
    model = load_model(FIXTURES / "format2" / "models" / "d29a00c33d2dbe10092ed9ae.h5")
    options = {"state": record["state"], "feet": "free", "output": "positions"}
    if segments := record["arguments"].get("segments"):
        run = sequence(model, [Segment(**segment) for segment in segments], **options)
    else:
        run = generate(model, steps=400, **record["arguments"], **options)
    frames = run.read()
    assert len(frames) == record["frames"]
    assert_allclose(frames[::40, :27], record["positions"], atol=0.02)
