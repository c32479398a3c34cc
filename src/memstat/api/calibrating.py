"""Calibrating a model against simulation."""

from typing import Any

from memstat import calibration
from memstat.api.common import announce
from memstat.infer.options import require_count
from memstat.infer.parallel import workers
from memstat.model import Model
from memstat.spec import load_spec
from memstat.spec.loading import Source


def calibrate(
    model: Model | Source, *, seed: int = 0, jobs: int = 1, scheduler: Any = None
) -> calibration.CalibratedSpec:
    """The spec with its detectors completed, and with the correction of the bias that is left.

    An earlier calibration is replaced. The result is a dictionary that every function takes as a
    spec; its `write(path)` saves it.

    Args:
        seed: Of the events that memstat simulates itself.
        jobs: Worker processes on this machine, for the shower and the fits.
        scheduler: The address of a Dask scheduler, or a client.
    """
    require_count("seed", seed, 0)
    model = model if isinstance(model, Model) else Model(load_spec(model, drop_calibration=True))
    with workers(jobs, scheduler) as pool:
        calibrated = calibration.calibrate(model, pool, int(seed))
    announce(calibrated.warnings)
    return calibrated
