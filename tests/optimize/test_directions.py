import itertools

import numpy as np
import pytest
from scipy.linalg import hadamard

from leadline.optimize.arrays import random_stream
from leadline.optimize.published import directions as d

around_powers_of_two = pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17])
DRAWN = [d.Bernoulli(3), d.UShape(3), d.Uniform(3, 2.0), d.AsymmetricBernoulli(3, 0.5), d.Gaussian(3), d.Sphere(3)]


def cycle(scheme, length, which=0):
    return scheme.at(np.arange(length) + which * length)


@around_powers_of_two
def test_every_cycle_spans_all_axes_equally(n):
    for scheme in (d.Hadamard(n), d.Hadamard(n, balanced=True), d.Circulant(n)):
        rows = cycle(scheme, scheme.period, which=3)
        assert rows.T @ rows == pytest.approx(scheme.period * np.eye(n))
    for scheme in (
        d.Axes(n),
        d.Permutation(n),
        d.AxesAndPairs(n, every_pair=False),
        d.AxesAndPairs(n, every_pair=True),
    ):
        rows = cycle(scheme, scheme.rows, which=3)
        assert scheme.weights(rows).T @ rows == pytest.approx(scheme.rows * np.eye(n))


@around_powers_of_two
def test_the_cycles_for_one_measurement_sum_to_zero(n):
    for scheme in (d.Hadamard(n, balanced=True), d.Circulant(n)):
        assert cycle(scheme, scheme.period).sum(axis=0) == pytest.approx(np.zeros(n))


@around_powers_of_two
def test_directions_computed_alone_are_those_of_the_printed_matrices(n):
    order, larger = 2 ** int(np.ceil(np.log2(n))), 2 ** int(np.ceil(np.log2(n + 1)))
    assert np.array_equal(cycle(d.Hadamard(n), order, 1), hadamard(order)[:, :n])
    assert np.array_equal(cycle(d.Hadamard(n, balanced=True), larger, 1), hadamard(larger)[:, 1 : n + 1])
    z = np.eye(n) - 1 / n + 1 / (n * np.sqrt(n + 1))
    assert cycle(d.Circulant(n), n + 1, 1) == pytest.approx(np.sqrt(n + 1) * np.vstack([z, -z.sum(axis=1)]))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_a_lex_loop_holds_every_row_in_order(n):
    rows = cycle(d.Lexicographic(n, ""), 3**n, which=2)
    assert np.array_equal(rows, list(itertools.product([-1, -1, 2], repeat=n)))
    assert not rows.sum(axis=0).any()
    assert np.array_equal(rows.T @ rows, 2 * 3**n * np.eye(n))


@around_powers_of_two
def test_all_shifts_name_each_entry_once(n):
    scheme = d.AxesAndPairs(n, every_pair=True)
    named = sorted(tuple(sorted(entry)) for entry in zip(*scheme.entries(np.arange(scheme.rows)), strict=True))
    assert named == list(itertools.combinations_with_replacement(range(n), 2))


@pytest.mark.parametrize("scheme", DRAWN, ids=lambda scheme: type(scheme).__name__)
def test_drawn_directions_have_the_moments_they_claim(scheme):
    rows = scheme.draw(100_000, random_stream(0, 0))
    weights, (first, second, _) = scheme.weights(rows)[:, 0], rows.T
    assert rows.mean() == pytest.approx(0, abs=0.01)
    assert [np.mean(rows**2), np.mean(rows**4)] == pytest.approx([scheme.m2, scheme.m4], rel=0.03)
    measured = np.mean([weights * first**3, weights * first * second**2, weights**2], axis=1)
    assert measured == pytest.approx(scheme.moments(), rel=0.04)
