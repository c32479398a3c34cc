"""Simulated points from which no sound calibration follows get a message that names the cause."""

import numpy as np
import pytest
from calibration.toy_detector import POINTS, calibrate, entries, spec_of, write_events

from memstat.calibration.bias_map import Biases, fit_line, joint_covariance
from memstat.errors import MemstatError


def at(*pairs):
    return [{"two_mu": two_mu, "gamma": gamma} for two_mu, gamma in pairs]


@pytest.mark.parametrize(
    ("simulation", "cause"),
    [
        (entries(POINTS[:2]), "too few simulated points.*at least 3"),
        (entries([POINTS[0]] * 4), "too few simulated points"),
        (entries(at((720, 45), (750, 45), (780, 45))), "degenerate: all have gamma = 45"),
        (
            entries(at((720, 45), (750, 65), (780, 85))),
            "degenerate: two_mu and gamma only change together",
        ),
        (entries([{"two_mu": x} for x in (720, 750, 780)]), "does not say at which gamma"),
        (entries(at((720, 45), (780, 45), (720, 300))), "outside the bounds of gamma"),
        (
            entries([point | {"m_nu": 400} for point in POINTS]),
            "m_nu is fixed at 500, but simulated at 400",
        ),
        (entries(max_events=20), "too few simulated events"),
        ([entry | {"path": "point_0.csv"} for entry in entries()], "listed twice"),
        (
            entries([*POINTS[:4], {"two_mu": 725, "gamma": 65}]),
            "a linear map does not describe.*two_mu",
        ),
        (entries([POINTS[k] for k in (1, 0, 3, 2, 4)]), "follows the true one with the slope -1"),
    ],
)
def test_refusals(folder, simulation, cause):
    with pytest.raises(MemstatError, match=cause):
        calibrate(spec_of(simulation=simulation), folder)


def test_a_spec_without_a_simulation(folder):
    spec = spec_of()
    del spec["channels"][0]["simulation"]
    with pytest.raises(MemstatError, match="no channel has a `simulation`"):
        calibrate(spec, folder)


def test_points_that_are_too_close_for_their_events(tmp_path):
    points = at((749, 62), (751, 62), (750, 63))
    for k, point in enumerate(points):
        write_events(tmp_path / f"point_{k}.csv", point, 1000, k)
    write_events(tmp_path / "data.csv", points[0], 500, 9)
    with pytest.raises(MemstatError, match="too close together"):
        calibrate(spec_of(simulation=entries(points)), tmp_path)


def test_just_enough_points_cannot_be_checked(folder):
    (warning,) = calibrate(spec_of(simulation=entries(POINTS[:3])), folder).warnings
    assert "cannot check that the bias is linear" in warning


def line_through(biases, covariance):
    points = [{"x": x} for x in (-2.0, -1, 0, 1, 2)]
    return fit_line(
        Biases(("x",), ("x",), points, np.array(biases)[:, None], covariance, np.array([0.1]))
    )


def test_a_mild_curvature_widens_the_errors_and_says_so():
    straight = line_through([0.1, 0.2, 0.3, 0.4, 0.5], 0.02**2 * np.eye(5))
    np.testing.assert_allclose(straight.coefficients, [[0.3, 0.1]])
    np.testing.assert_allclose(np.diag(straight.covariance), [0.02**2 / 5, 0.02**2 / 10], rtol=1e-5)
    assert straight.warnings == ()
    bent = line_through(0.025 * np.arange(-2, 3) ** 2, 0.02**2 * np.eye(5))
    assert bent.covariance[0, 0] == pytest.approx(straight.covariance[0, 0] * bent.chi_squared / 3)
    assert "does not describe" in bent.warnings[0]


def test_events_that_all_points_share_do_not_average_out():
    shared = np.full((100, 1), 0.003)
    covariance = joint_covariance(
        [{k: np.full((4, 1), 0.01), "background": shared} for k in range(5)]
    )
    line = line_through(np.zeros(5), covariance)
    assert line.covariance[0, 0] == pytest.approx(0.02**2 / 5 + 0.03**2, rel=1e-4)
