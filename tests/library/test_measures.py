import math

import numpy as np
import pytest

from conceptors import ConceptorError, example_patterns, measures

FLAT, WAVE = np.full(50, 0.1), np.sin(np.arange(50))


def test_only_the_same_values_match_a_constant_target():
    assert measures.nrmse(FLAT, FLAT).mean == measures.align(FLAT[:9], FLAT)[1] == 0
    for wrong in (WAVE, FLAT + 1):
        assert measures.nrmse(wrong, FLAT).mean == measures.nrmse(wrong, FLAT).pooled == math.inf
        assert measures.align(wrong[:9], FLAT)[1] == math.inf


def test_any_step_is_an_infinite_jump_over_a_constant_source():
    assert measures.jump(WAVE, FLAT) == math.inf
    assert measures.jump(FLAT, FLAT) == 0
    assert measures.jump(2 * WAVE, FLAT, WAVE) == pytest.approx(2)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: measures.nrmse(WAVE, WAVE[:9]),
        lambda: measures.align(WAVE, WAVE[:9]),
        lambda: measures.jump(WAVE),
        lambda: example_patterns("waltz"),
    ],
)
def test_deliberate_errors_are_the_librarys_own_and_still_value_errors(mistake):
    with pytest.raises(ConceptorError) as raised:
        mistake()
    assert isinstance(raised.value, ValueError)
