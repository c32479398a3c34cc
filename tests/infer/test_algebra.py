import numpy as np

from memstat.infer.engine.algebra import box_step


def test_a_step_reaches_the_floor_of_a_valley_that_rounding_made_flat():
    step = box_step(np.array([2.0, 2.0]), np.ones((2, 2)), np.full(2, -5.0), np.full(2, 5.0))
    np.testing.assert_allclose(step, [-1, -1])
