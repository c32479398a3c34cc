"""How closely −2 ln L is followed. All but `end` are deviances, of which 1 is about 1σ."""

import math
from typing import NamedTuple


class Tolerances(NamedTuple):
    #: The predicted fall at which a descent stops. The Newton step that follows gains a factor ten.
    descent: float
    #: If the curvature there leads to a larger fall, the descent goes on.
    final: float
    #: If it predicts a larger one that no step finds, the fit is not valid.
    unrealised: float
    #: A line search gives up on a step that promises less.
    least_fall: float
    #: A predicted fall below this that no step realises is put down to noise.
    noise: float
    #: A point this far below the minimum calls for a new fit.
    lower: float
    #: No profile is asked to be more precise.
    profile: float
    #: The relative precision of an interval's end.
    end: float


SMOOTH = Tolerances(
    descent=1e-3,
    final=2e-3,
    unrealised=0.1,
    least_fall=1e-5,
    noise=0.01,
    lower=0.01,
    profile=0.0,
    end=0.003,
)
#: Sampled integrals and the edges of narrow resonances put wiggles of about 0.1 on −2 ln L, and
#: more on its gradient. So a descent stops early, and strides take the last step.
ROUGH = Tolerances(
    descent=0.4,
    final=0.3,
    unrealised=math.inf,
    least_fall=0.02,
    noise=1.0,
    lower=0.15,
    profile=0.03,
    end=0.03,
)


class Pace(NamedTuple):
    """From so many costly `events` on, a fit is brisk, and if smooth has these `tolerances`."""

    events: float
    tolerances: Tolerances
    #: A summary may miss an error by this share, and a minimum may lie so many σ from its match.
    errors: float = 0.025
    reach: float = 1.5
    #: Whether a summary is matched to finer ones first, which may spare the scores of all events.
    climbs: bool = True


CAREFUL, BRISK = Pace(math.inf, SMOOTH), Pace(2000, SMOOTH)
#: For fits of which only an average counts. Each ends about 0.02σ from its minimum, at random.
HURRIED = Pace(800, SMOOTH._replace(descent=0.15, final=0.05, lower=0.05))
#: For such fits where every event's score is wanted anyway.
IN_FULL = HURRIED._replace(errors=0.04, reach=2.5, climbs=False)
