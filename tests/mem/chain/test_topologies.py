"""Densities, cross sections and the generator agree with each other, and with a slow twin."""

import math

import numpy as np
import pytest
from chain_cases import (
    FEW_OBJECTS,
    LEPTONS,
    TOPOLOGIES,
    Case,
    against_differences,
    against_the_twin,
    chain_spec,
    generated,
    integral_of_densities,
    topology,
)

every_topology = pytest.mark.parametrize("name", TOPOLOGIES)


def assert_near(found, expected, error, most_error):
    assert error < most_error
    assert abs(found - expected) < 4 * error


def assert_generates_its_cross_section(case):
    """The generator has sharp cuts and a sharp `bwcutoff`, and σ has soft ones."""
    origin, values = case.origin, case.values
    weights = origin.weighted(origin.coordinates(values), 1 << 17).weights
    weights = weights * origin.factor(values) / origin.cross_section(values)
    assert_near(weights.sum(), 1, math.sqrt(weights @ weights), 0.025)


@every_topology
def test_the_generator_has_the_cross_section(name):
    assert_generates_its_cross_section(topology(name))


@every_topology
def test_densities_are_the_twins(name):
    ratios, errors = against_the_twin(name)
    assert_near(ratios.mean(), 1, math.hypot(*errors) / len(errors), 0.03)
    assert np.abs((ratios - 1) / errors).max() < 5


@every_topology
def test_generated_events_have_no_mean_score(name):
    case, events, shape = generated(name)
    for parameter, scores in case.scores(shape).items():
        assert abs(scores.mean()) < 4 * scores.std() / math.sqrt(len(events)), parameter


@every_topology
def test_derivatives_are_those_of_differences(name):
    assert against_differences(name) < 1e-3


@pytest.mark.parametrize("name", FEW_OBJECTS)
def test_densities_integrate_to_the_cross_section(name):
    found, error = integral_of_densities(topology(name))
    assert_near(found, 1, error, 0.06)


def test_a_virtual_daughter_is_generated_on_shell_in_its_parents_tail():
    process, model, masses, fixed, _ = TOPOLOGIES["three bodies"]
    case = Case(chain_spec(process, model, fixed=masses | fixed | {"Wneu2": 0.1}, cuts=LEPTONS))
    assert_generates_its_cross_section(case)
