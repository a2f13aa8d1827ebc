import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from conceptors import And, Aperture, Mix, Not, Or, PlaybackError, Settings, generate, train
from conceptors._core.algebra import aperture_change, conjunction, disjunction, negation

SIZE = 5
weight = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(0.01, 0.99))
vectors = st.lists(weight, min_size=SIZE, max_size=SIZE).map(np.array)
factors = st.floats(0.2, 5)
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def rotated(spectrum, seed):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(SIZE, SIZE)))[0]
    return (basis * spectrum) @ basis.T


# Few seeds, so that operands often share their eigenvectors and their ranges meet.
matrices = st.builds(rotated, vectors, st.integers(0, 2))
triples = st.one_of(st.tuples(vectors, vectors, vectors), st.tuples(matrices, matrices, matrices))


def same(a, b):
    assert_allclose(a, b, atol=1e-6)


@quick
@given(triples)
def test_and_and_or_commute_and_associate(operands):
    a, b, c = operands
    for junction in (conjunction, disjunction):
        same(junction(a, b), junction(b, a))
        same(junction(junction(a, b), c), junction(a, junction(b, c)))


@quick
@given(triples)
def test_zero_and_one_are_neutral_or_absorbing_and_not_undoes_itself(operands):
    a = operands[0]
    zero = np.zeros_like(a)
    one = negation(zero)
    same(conjunction(a, one), a)
    same(conjunction(a, zero), zero)
    same(disjunction(a, zero), a)
    same(disjunction(a, one), one)
    same(negation(negation(a)), a)


@quick
@given(triples, factors, factors)
def test_aperture_changes_compose_and_pass_through_the_operators(operands, g, h):
    a, b, _ = operands
    same(aperture_change(aperture_change(a, g), h), aperture_change(a, g * h))
    same(negation(aperture_change(a, g)), aperture_change(negation(a), 1 / g))
    same(disjunction(a, a), aperture_change(a, 2**0.5))
    same(conjunction(a, a), aperture_change(a, 0.5**0.5))
    both = conjunction(aperture_change(a, g), aperture_change(b, g))
    same(both, aperture_change(conjunction(a, b), g))


@quick
@given(matrices, matrices)
def test_and_lies_below_its_operands_and_or_above(a, b):
    assert np.linalg.eigvalsh(a - conjunction(a, b)).min() > -1e-7
    assert np.linalg.eigvalsh(disjunction(a, b) - a).min() > -1e-7


@quick
@given(vectors, vectors, factors)
def test_a_vector_agrees_with_its_diagonal_matrix(a, b, factor):
    for junction in (conjunction, disjunction):
        same(np.diag(junction(a, b)), junction(np.diag(a), np.diag(b)))
    same(np.diag(negation(a)), negation(np.diag(a)))
    same(np.diag(aperture_change(a, factor)), aperture_change(np.diag(a), factor))


def test_or_is_the_conceptor_of_both_clouds_of_states():
    rng = np.random.default_rng(0)
    r, q = (x @ x.T for x in rng.normal(size=(2, SIZE, 2)))

    def conceptor(correlation):
        return correlation @ np.linalg.inv(correlation + np.eye(SIZE))

    same(disjunction(conceptor(r), conceptor(q)), conceptor(r + q))


def test_expressions_on_a_matrix_model_equal_the_formulas_on_whole_matrices(sines):
    model = train(sines, kind="matrix", settings=Settings(preset="thesis-periodic", neurons=40))
    stored = [memory.conceptor for memory in model._memory.patterns.values()]
    c, b = ((x.basis.T.astype(float) * x.spectrum) @ x.basis for x in stored)
    identity = np.eye(40)
    either = identity - np.linalg.inv(
        np.linalg.inv(identity - c / 2) + np.linalg.inv(identity - b / 2) - identity
    )
    for expression, matrix in [
        (Not("quick"), identity - c),
        (Aperture("slow", 0.1), b @ np.linalg.inv(b + 100 * (identity - b))),
        (Or({"quick": 0.5}, {"slow": 0.5}), either),
    ]:
        assert_allclose(model.conception(expression), np.linalg.eigvalsh(matrix)[::-1], atol=1e-4)


@pytest.mark.parametrize("fixture", ["sine_model", "matrix_model"])
def test_an_expression_that_equals_a_pattern_plays_it_with_a_warning(fixture, request):
    model = request.getfixturevalue(fixture)
    expected = generate(model, "slow", 60).read()
    for expression in (Not(Not("slow")), Aperture(Aperture("slow", 3), 1 / 3)):
        run = generate(model, expression, 60)
        assert_allclose(run.read(), expected, atol=2e-3)
        assert "expression" in run.warnings[0]


def test_a_conceptor_that_is_all_but_closed_gives_a_constant(sine_model):
    frames = generate(sine_model, Aperture(Aperture("slow", 1e-8), 1e-5), 50).read()
    assert np.ptp(frames) < 1e-9


def test_expressions_take_part_in_mixes(sine_model):
    c, b = sine_model.conception("quick"), sine_model.conception("slow")
    mix = Mix((Not("quick"), 0.25), (And("quick", "slow"), 0.75))
    shared = (c > 0) & (b > 0)
    both = np.zeros_like(c)
    both[shared] = 1 / (1 / c[shared] + 1 / b[shared] - 1)
    assert_allclose(sine_model.conception(mix), 0.25 * (1 - c) + 0.75 * both, atol=1e-6)
    assert generate(sine_model, mix, 10).read().shape == (10, 1)


def test_an_operand_that_is_no_conceptor_is_refused(sine_model):
    with pytest.raises(PlaybackError, match=r"outside \[0, 1\]"):
        generate(sine_model, Not({"quick": 3, "slow": -2}))
