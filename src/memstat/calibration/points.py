"""The points in parameter space at which a calibration looks, and whether they suffice."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from memstat.errors import SpecError, UnphysicalError
from memstat.infer import FitResult
from memstat.likelihood import Parameter, ParameterSet
from memstat.model import Model
from memstat.model.channel import EventChannel
from memstat.samples.pdf_origin import PdfOrigin
from memstat.samples.process_origin import ProcessOrigin
from memstat.spec import types
from memstat.support.types import Floats, Values

#: Points span no volume if their thinnest extent is below this share of their widest.
_FLAT = 0.01
#: Generated points lie this many errors of one event from the first fit, or two of its own; but
#: no further than these shares of the value and of the range.
_STRIDE, _OF_VALUE, _OF_RANGE = 0.08, 0.35, 0.2


@dataclass(frozen=True)
class Roles:
    """The free parameters by what they do."""

    #: They change the distribution of a process, and the points must vary them.
    shapes: tuple[str, ...]
    #: They change yields alone and have no constraint. Weights vary them at no cost.
    yields: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> "Roles":
        origins = [o for c in model.channels.values() if c.channel.simulation for o in c.processes]
        priors, shapes, yields = model.uncalibrated_likelihood.priors(), [], []
        for parameter in model.parameters.free:
            moved = {k for o in origins for k in moved_coordinates(o, model.parameters, parameter)}
            if any(not key.startswith("detector.") for key in moved):
                shapes.append(parameter.name)
            elif not moved and parameter.name not in priors:
                yields.append(parameter.name)
        return cls(tuple(shapes), tuple(yields))


def moved_coordinates(
    origin: ProcessOrigin, parameters: ParameterSet, parameter: Parameter
) -> set[str]:
    origin = origin.central if isinstance(origin, PdfOrigin) else origin
    if parameter.name not in parameters.roots(origin.names):
        return set()
    before, moved = origin.coordinates(parameters.resolve()), set()
    size = min(parameter.bounds[1] - parameter.bounds[0], 10 * abs(parameter.init) + 1)
    for value in (parameter.init - 0.01 * size, parameter.init + 0.01 * size):
        with suppress(UnphysicalError):
            after = origin.coordinates(parameters.resolve({parameter.name: value}))
            moved |= {key for key, x in before.items() if abs(after[key] - x) > 1e-9 * abs(x)}
    return moved


def described(point: Values) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in point.items())


def in_independent(at: Values, parameters: ParameterSet) -> dict[str, float]:
    """The point, with derived parameters replaced by the free ones that give their values."""
    derived = {parameter.name for parameter in parameters.derived}
    wanted = {name: value for name, value in at.items() if name in derived}
    known = {name: value for name, value in at.items() if name not in derived}
    if not wanted:
        return known
    from scipy.optimize import least_squares

    open_ = [p for p in parameters.free if p.name in parameters.roots(wanted) - known.keys()]

    def point(x: Floats) -> dict[str, float]:
        return known | {p.name: float(value) for p, value in zip(open_, x, strict=True)}

    def misses(x: Floats) -> Floats:
        values = parameters.resolve(point(x))
        found = [(values[name] - value) / (abs(value) or 1) for name, value in wanted.items()]
        return np.nan_to_num(found, nan=1e3)

    x = np.array([p.init for p in open_])
    if 0 < len(open_) <= len(wanted):
        bounds = np.array([p.bounds for p in open_]).T
        x = least_squares(misses, x, bounds=bounds, x_scale=np.ptp(bounds, axis=0), gtol=1e-14).x
    if len(open_) > len(wanted) or np.abs(misses(x)).max() > 1e-3:
        roots = ", ".join(sorted(parameters.roots(wanted)))
        raise SpecError(
            f"the simulated point {described(at)} does not single out values of {roots} inside "
            "their bounds; give those in `at`"
        )
    return point(np.array([float(f"{value:.9g}") for value in x]))


def listed(source: EventChannel) -> tuple[types.Simulated, ...]:
    return source.channel.simulation if isinstance(source.channel.simulation, tuple) else ()


def listed_points(model: Model) -> list[dict[str, float]]:
    """The distinct points of the channels' lists, but for those that are a part of another."""
    ats = [
        in_independent(entry.at, model.parameters)
        for source in model.channels.values()
        for entry in listed(source)
        if not entry.variation
    ]
    distinct = [at for k, at in enumerate(ats) if at not in ats[:k]]
    return [at for at in distinct if at and not any(at.items() < b.items() for b in distinct)]


def varied_names(points: Sequence[Values], model: Model, roles: Roles) -> tuple[str, ...]:
    """The parameters that the points vary. It is an error if no linear map follows from them."""
    priors = model.uncalibrated_likelihood.priors()
    needed = [name for name in roles.shapes if name not in priors]
    named = list(dict.fromkeys(name for point in points for name in point))
    for name in dict.fromkeys([*needed, *named]):
        lacking = [point for point in points if name not in point]
        if lacking or not points:
            which = f"the point {described(lacking[0])}" if lacking else "`simulation`"
            raise SpecError(
                f"{which} does not say at which {name} it was simulated; add it to `at`"
            )
    varied = [name for name in named if len({point[name] for point in points}) > 1]
    count = len({*needed, *varied})
    if len(points) <= max(count, 1):
        raise SpecError(
            f"too few simulated points: a calibration of {count} parameter(s) needs at least "
            f"{max(count, 1) + 1} distinct ones, and one more to check it, "
            f"but there are {len(points)}"
        )
    if still := [name for name in needed if name not in varied]:
        raise SpecError(
            f"the simulated points are degenerate: all have {still[0]} = {points[0][still[0]]:g}, "
            "so its calibration has no slope. Add a point at another value, or fix it"
        )
    table = np.array([[point[name] for name in varied] for point in points])
    _, extents, axes = np.linalg.svd((table - table.mean(axis=0)) / table.std(axis=0))
    if extents[-1] < _FLAT * extents[0]:
        tied = [name for name, part in zip(varied, axes[-1], strict=True) if abs(part) > 0.1]
        raise SpecError(
            f"the simulated points are degenerate: {' and '.join(tied)} only change together, so "
            "their effects cannot be told apart. Add a point off that line or plane"
        )
    _check_bounds(points, model.parameters, varied)
    return tuple(varied)


def _check_bounds(points: Sequence[Values], parameters: ParameterSet, varied: list[str]) -> None:
    for parameter in parameters.independent:
        for point in (point for point in points if parameter.name in point):
            (low, high), value = parameter.bounds, point[parameter.name]
            if not low <= value <= high:
                raise SpecError(
                    f"the simulated point {described(point)} is outside the bounds of "
                    f"{parameter.name}, [{low:g}, {high:g}]; widen them"
                )
            if parameter.fixed and parameter.name not in varied and value != parameter.init:
                raise SpecError(
                    f"{parameter.name} is fixed at {parameter.init:g}, but simulated at {value:g}"
                )


def points_around(first: FitResult, model: Model, roles: Roles) -> list[dict[str, float]]:
    """The corners of an orthogonal design around a first fit, and its centre."""
    from scipy.linalg import hadamard

    if not roles.shapes:
        raise SpecError("no free parameter changes a process, so there is nothing to calibrate")
    showers = [c.simulation for c in model.spec.channels if isinstance(c, types.Channel)]
    simulated = min(shower.events for shower in showers if isinstance(shower, types.Shower))
    events = sum(channel.events for channel in first.channels.values())
    # Slopes need a lever that is long beside the simulation's own errors.
    stride = max(np.sqrt(events) * max(_STRIDE, 8 / np.sqrt(simulated)), 2.0)
    centres, steps = np.array([_stretch(first, model, name, stride) for name in roles.shapes]).T
    signs = hadamard(1 << len(steps).bit_length())[:, 1 : len(steps) + 1]
    for _ in range(8):
        rows = centres + np.vstack([signs, np.zeros(len(steps))]) * steps
        points = [
            {name: float(f"{x:.6g}") for name, x in zip(roles.shapes, row, strict=True)}
            for row in rows
        ]
        if all(_is_physical(model, point) for point in points):
            return points
        steps = steps / 2
    raise SpecError(f"there is no room for simulated points around {described(first.values)}")


def _stretch(first: FitResult, model: Model, name: str, stride: float) -> tuple[float, float]:
    """The centre and the step of one parameter."""
    parameter, estimate = model.parameters[name], first.parameters[name]
    assert isinstance(parameter, Parameter)
    if estimate.error is None:
        raise SpecError(f"the data do not constrain {name}, so it cannot be calibrated; fix it")
    low, high = parameter.bounds
    step = min(stride * estimate.error, _OF_RANGE * (high - low))
    step = min(step, max(_OF_VALUE * abs(estimate.value), 2 * estimate.error))
    # On a bound itself a shape may stand still, as it does at M_ν = 0.
    return float(np.clip(estimate.value, low + 1.2 * step, high - 1.2 * step)), step


def _is_physical(model: Model, point: Mapping[str, float]) -> bool:
    values = model.parameters.resolve(point)
    try:
        for source in model.channels.values():
            for origin in source.processes:
                origin.point(values)
    except UnphysicalError:
        return False
    return True
