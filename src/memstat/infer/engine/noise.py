"""Refuses a minimum that the noise of a simulation has made.

The noise's mean is subtracted from −2 ln L, but its fluctuations stay. Once they rival the true
curvature, the minimum is often theirs, and no interval around it covers.
"""

import numpy as np

from memstat.infer.engine.algebra import positive
from memstat.infer.engine.derivatives import information
from memstat.infer.engine.objective import Objective
from memstat.support.types import Floats

#: A remedy aims at this part of the noise that is tolerated.
_AIM = 0.5


def drowned(objective: Objective, x: Floats, steps: Floats) -> str | None:
    """Why the intervals at this minimum would not cover, and what it takes; or None."""
    values, free, parts = objective.values(x), objective.spans > 0, []
    for term in objective.likelihood.terms:
        for names, matrix, tolerated, remedy in term.false_information(values):
            gradients = objective.jacobian(names, x, steps)[:, free]
            if (noise := gradients.T @ matrix @ gradients / objective.unit).any():
                parts.append((noise, noise / tolerated, remedy))
    if not parts:
        return None
    total = information(objective, objective.at(x), steps)[np.ix_(free, free)] / 2
    # Noise that cannot tell one end of a range from the other does no harm.
    total = positive(total, objective.spans[free] ** -2.0)
    whiten = np.linalg.inv(np.linalg.cholesky(total))
    excesses, axes = np.linalg.eigh(whiten @ sum(harm for _, harm, _ in parts) @ whiten.T)
    if excesses[-1] <= 1:
        return None
    worst = whiten.T @ axes[:, -1]
    name = np.array(objective.names)[free][np.argmax(worst**2 * np.diag(total))]
    share = sum(worst @ noise @ worst for noise, _, _ in parts)
    share, limit = min(share, 1.0), share / excesses[-1]
    # Larger samples are smoothed less, so the share falls only as the root of their size.
    remedies = "; ".join(
        remedy((share / limit / _AIM) ** 2)
        for _, harm, remedy in parts
        if worst @ harm @ worst >= _AIM / 2 / len(parts)
    )
    return (
        f"{share:.0%} of the information on {name} is the anchors' own noise, and above "
        f"{limit:.0%} intervals do not cover: {remedies}. Anchors further apart need fewer"
    )
