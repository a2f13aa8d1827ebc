import os

import pytest

from conceptors import example_patterns
from tests.characters import three


@pytest.fixture(scope="session")
def motions():
    return {pattern.name: pattern for pattern in example_patterns("figure")}


@pytest.fixture
def viewer():
    if not three.is_installed():
        required = os.environ.get("CONCEPTORS_TEST_REQUIRE_ALL") == "1"
        (pytest.fail if required else pytest.skip)(f"three.js is not there: {three.INSTALL}")
    return three
