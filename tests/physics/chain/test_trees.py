"""The maps that a decay tree chooses cover its phase space exactly once."""

import math

import pytest
from bare_trees import TREES, Bare, unseen_volume, whole_volume

from memstat.physics.chain.tree import Line, as_tree, with_tails


@pytest.mark.parametrize("name", TREES)
def test_the_channels_of_the_invisibles_add_up(name):
    arguments, seen = TREES[name]
    found, error = unseen_volume(Bare(*arguments), seen, 1 << 14)
    assert abs(found - 1) < 4 * error + 1e-4 < 0.06


@pytest.mark.parametrize("name", TREES)
def test_the_whole_of_phase_space(name):
    found, error = whole_volume(Bare(*TREES[name][0]))
    assert abs(found - 1) < 4 * error + 1e-4 < 0.06


@pytest.mark.parametrize(
    ("inner", "outer", "reach", "peaks"),
    [
        ("90", Line((0, 1, 2), "160", "2", True), math.inf, [["90", "160"]]),
        ("250", Line((0, 1, 2), "160", "2", True), 30, [["160"]]),
        ("200", Line((0, 1, 2), "160", "2", True), 30, [["160"], ["200"]]),
        ("250", Line((0, 1, 2), "160", "2", True), math.inf, [["160"], ["250"]]),
        ("1e5", Line((0, 1, 2), "160", "2", True), math.inf, [["160"]]),
        ("173", Line((0, 1, 2), "80", "2"), 15, [["80"], ["173"]]),
    ],
)
def test_a_heavy_daughter_peaks_where_its_parents_tail_reaches(inner, outer, reach, peaks):
    tree = as_tree([Line((1, 2), inner, "1"), outer])
    found = with_tails(tree, (None, None, "10"), lambda name: float(name or 0), reach)
    assert [[line.mass for line in own] for own in found] == peaks
