"""Compiled graphs against numpy, and their derivatives against differences."""

import numpy as np
import pytest

from memstat.numerics.function import Function, sum_with_slopes
from memstat.numerics.graph import Graph, clipped, held
from memstat.numerics.program import Program

X = np.random.default_rng(0).uniform(0.1, 3, 40)
SIZES = np.array([8, 24, 8])


def formula(x, a, b):
    bump = np.where(x > a, np.log(x / a), -3 * np.sqrt(a - np.minimum(x, a - 1e-3)))
    return (
        bump * np.exp(-b * x**2) / (a * b + x) - abs(x - b) + clipped(x * b, 0.5, 2) * np.floor(x)
    )


def recorded():
    graph = Graph()
    return formula(graph.input("row", 0), graph.input("number", "a"), graph.input("number", "b"))


def test_a_program_computes_what_numpy_does_and_keeps_negative_values():
    (found,) = Program([recorded()])({"a": 1.3, "b": 0.7}, X[None])
    assert found.min() < 0
    np.testing.assert_allclose(found, formula(X, 1.3, 0.7), rtol=1e-12)


def test_exp_and_log_hold_over_their_range():
    x, values = Graph().input("row", 0), np.linspace(-690, 690, 4096)
    np.testing.assert_allclose(
        Program([np.exp(x)])({}, values[None])[0], np.exp(values), rtol=1e-12
    )
    np.testing.assert_allclose(
        Program([np.log(x)])({}, np.exp(values)[None])[0], values, atol=1e-12
    )


def test_the_slopes_of_sums_are_their_differences():
    def sums(a, b):
        return np.add.reduceat(formula(X, a, b), np.cumsum(SIZES) - SIZES)

    outputs = sum_with_slopes(recorded(), {"a", "b"})
    found = Program(list(outputs.values()))({"a": 1.3, "b": 0.7}, X[None], sizes=SIZES)
    found, h = dict(zip(outputs, found, strict=True)), 1e-6
    np.testing.assert_allclose(found[None], sums(1.3, 0.7), rtol=1e-12)
    np.testing.assert_allclose(found["a"], (sums(1.3 + h, 0.7) - sums(1.3 - h, 0.7)) / 2 / h, 1e-7)
    np.testing.assert_allclose(found["b"], (sums(1.3, 0.7 + h) - sums(1.3, 0.7 - h)) / 2 / h, 1e-7)


def test_points_without_a_value_count_for_nothing_and_held_ones_have_no_slope():
    graph = Graph()
    a = graph.input("number", "a")
    outputs = sum_with_slopes(np.sqrt(graph.input("row", 0) - a) * held(a), {"a"})
    value, slope = Program(list(outputs.values()))({"a": 2.0}, X[None])[:, 0]
    roots = np.sqrt(X[X > 2] - 2)
    assert (value, slope) == pytest.approx((2 * roots.sum(), -np.sum(1 / roots)))


def test_tables_are_read_by_run_and_by_point_and_never_beyond_their_ends():
    graph, table = Graph(), np.arange(10.0) ** 2
    outputs = [graph.input(kind, 0).looked_up("table", 1) for kind in ("run", "row")]
    places = np.resize([0, 3, 8, 9, -5, 1e30, np.nan, 2], 40)
    by_run, by_point, place = Program([*outputs, graph.input("place")])(
        {}, places[None], {"table": table}, SIZES
    )
    np.testing.assert_array_equal(by_run, np.repeat([1, 4, 9], SIZES))
    np.testing.assert_array_equal(by_point[:8], [1, 16, 81, 81, 1, 81, 1, 9])
    np.testing.assert_array_equal(place, np.concatenate([np.arange(size) for size in SIZES]))


def test_a_function_can_be_used_in_another_graph():
    graph = Graph()
    (value,) = Function([recorded()]).inlined(graph, {0: graph.input("row", 0) * -2 + 7})
    (found,) = Program([value])({"a": 1.3, "b": 0.7}, X[None])
    np.testing.assert_allclose(found, formula(7 - 2 * X, 1.3, 0.7), rtol=1e-12)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="not the program's"):
        Program([recorded()])({"a": 1.0, "b": 1.0}, X[None, :5])
