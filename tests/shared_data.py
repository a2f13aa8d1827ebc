"""Real public data, read in place when it is there.

The folder is the one that CONCEPTORS_TEST_DATA names, or else ../shared/data beside the checkout.
"""

import os
from pathlib import Path

import pytest

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("CONCEPTORS_TEST_DATA") or _BESIDE_THE_CHECKOUT).resolve()

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public recordings are not there; see CONCEPTORS_TEST_DATA"
)
