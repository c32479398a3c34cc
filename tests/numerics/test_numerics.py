import numpy as np
from scipy.stats import qmc

from memstat.numerics.compiled import kernel
from memstat.numerics.elementary import exp
from memstat.numerics.importance import ImportanceMap
from memstat.numerics.sobol import sobol_points
from memstat.physics.kinematics import add_recoil, dot, on_shell


@kernel
def compiled_exp(x):
    return exp(x)


def test_exp_equals_the_library():
    x = np.random.default_rng(0).uniform(-400, 400, 2000)
    np.testing.assert_allclose([compiled_exp(value) for value in x], np.exp(x), rtol=1e-12)


def test_sobol_points_are_as_even_as_scipys():
    ours = sobol_points(1024, 6, stream=3)
    assert (np.sort((ours * 1024).astype(int), axis=0) == np.arange(1024)[:, None]).all()
    assert qmc.discrepancy(ours) < 1.5 * qmc.discrepancy(qmc.Sobol(6, rng=1).random(1024))


def test_the_importance_map_keeps_the_integral_and_flattens_the_weights():
    def peak(unit):
        return np.exp(-0.5 * np.sum(((unit - 0.4) / 0.03) ** 2, axis=1)) / (2 * np.pi * 0.03**2)

    mapped, jacobian = ImportanceMap.adapted(peak, 2)(sobol_points(1 << 14, 2, stream=5))
    weights = peak(mapped) * jacobian
    assert abs(weights.mean() - 1) < 2e-3
    assert weights.std() < 0.5


def test_recoil_is_a_lorentz_transformation_that_keeps_the_rapidity():
    rng = np.random.default_rng(0)
    first = rng.normal(0, 200, (50, 3))
    second = first * (-1, -1, 0) + rng.normal(0, 500, (50, 3)) * (0, 0, 1)
    a, b, recoil = on_shell(first), on_shell(second, 300), rng.normal(0, 400, (50, 2))
    new_a, new_b = (add_recoil(p, a + b, recoil) for p in (a, b))
    total = new_a + new_b
    np.testing.assert_allclose([dot(new_a, new_b), dot(new_b, new_b)], [dot(a, b), dot(b, b)])
    np.testing.assert_allclose(total[:, 1:3], recoil)
    np.testing.assert_allclose(total[:, 3] / total[:, 0], (a + b)[:, 3] / (a + b)[:, 0])
