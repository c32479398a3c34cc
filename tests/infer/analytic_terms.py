"""Small likelihoods whose answers are known in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from memstat.likelihood import (
    Derived,
    GoodnessOfFit,
    Likelihood,
    Observations,
    Parameter,
    ParameterSet,
    Term,
)


@dataclass(frozen=True)
class Product:
    """∏ nameᵖᵒʷᵉʳ."""

    powers: tuple[tuple[str, float], ...]

    @property
    def names(self):
        return frozenset(name for name, _ in self.powers)

    def __call__(self, values):
        if any(values[name] == 0 and power < 0 for name, power in self.powers):
            return math.nan
        return math.prod(values[name] ** power for name, power in self.powers)


@dataclass(frozen=True)
class Linear:
    """Σ factor · name."""

    factors: tuple[tuple[str, float], ...]

    @property
    def names(self):
        return frozenset(name for name, _ in self.factors)

    def __call__(self, values):
        return sum(values[name] * factor for name, factor in self.factors)


def product(name, **powers):
    return Derived(name, Product(tuple(powers.items())))


def linear(name, **factors):
    return Derived(name, Linear(tuple(factors.items())))


def model(terms, derived=(), poi=(), **parameters):
    """Each keyword is a parameter: (init, low, high), or a number if it is fixed."""
    listed = tuple(
        Parameter(name, spec[0], spec[1:])
        if isinstance(spec, tuple)
        else Parameter(name, spec, (spec - 1, spec + 1), fixed=True)
        for name, spec in parameters.items()
    )
    terms = (terms,) if isinstance(terms, Term) else tuple(terms)
    return Likelihood(ParameterSet(listed, tuple(derived)), terms, tuple(poi))


class Scored(Term):
    """A channel whose −2 ln L is that of its observations."""

    method = "analytic"


@dataclass
class Normal(Scored):
    """Unbinned events from a normal distribution."""

    x: np.ndarray
    weights: np.ndarray | None = None
    weighted: bool = True
    name: str = "events"
    names: frozenset = frozenset(["mean", "sigma"])

    @property
    def events(self):
        return len(self.x)

    def log_density(self, values):
        sigma = values["sigma"]
        return -0.5 * ((self.x - values["mean"]) / sigma) ** 2 - math.log(sigma)

    def observations(self, values):
        if values["sigma"] <= 0:
            return None
        if self.weights is None:
            return Observations(self.log_density(values), np.ones(len(self.x)))
        squares = self.weights**2 if self.weighted else None
        return Observations(self.log_density(values), self.weights, squares)

    def draw(self, values, rng, events):
        return rng.normal(values["mean"], values["sigma"], events or len(self.x))

    def with_data(self, data):
        return replace(self, x=data, weights=None)

    def asimov(self, values, events):
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        observed = len(self.x) if self.weights is None else self.weights.sum()
        weights *= (events or observed) / weights.sum()
        x = values["mean"] + values["sigma"] * nodes
        return replace(self, x=x, weights=weights, weighted=False)

    def split(self, events):
        return [self.x[k * events : (k + 1) * events] for k in range(len(self.x) // events)]


@dataclass
class Peak(Normal):
    """A Cauchy peak of half-width sigma, and a flat background, between 0 and 100."""

    names: frozenset = frozenset(["mean", "sigma", "share"])

    def log_density(self, values):
        mean, sigma, share = values["mean"], values["sigma"], values["share"]
        area = math.atan((100 - mean) / sigma) + math.atan(mean / sigma)
        peak = sigma / ((self.x - mean) ** 2 + sigma**2) / area
        return np.log(share * peak + (1 - share) / 100)

    def draw(self, values, rng, events):
        mean, sigma = values["mean"], values["sigma"]
        angles = rng.uniform(-math.atan(mean / sigma), math.atan((100 - mean) / sigma), events)
        in_peak = rng.random(events) < values["share"]
        return np.where(in_peak, mean + sigma * np.tan(angles), rng.uniform(0, 100, events))


@dataclass
class Counts(Scored):
    """Poisson bins with expectation Σ parameter · shape; the key "" is a fixed background."""

    counts: np.ndarray
    shapes: dict
    name: str = "bins"

    def __post_init__(self):
        self.counts = np.asarray(self.counts, dtype=float)
        self.names = frozenset(self.shapes) - {""}

    @property
    def events(self):
        return self.counts.sum()

    def rates(self, values):
        return sum(values.get(name, 1.0) * np.asarray(s) for name, s in self.shapes.items())

    def expected_events(self, values):
        return self.rates(values).sum()

    def observations(self, values):
        rates = self.rates(values)
        if not np.all(rates > 0):
            return None
        return Observations(np.log(rates), self.counts, remainder=2 * rates.sum())

    def draw(self, values, rng, events):
        return rng.poisson(self.rates(values))

    def with_data(self, data):
        return replace(self, counts=data)

    def asimov(self, values, events):
        return self.with_data(self.rates(values))

    def goodness_of_fit(self, values):
        rates, counts = self.rates(values), self.counts
        logs = np.log(np.where(counts > 0, counts / rates, 1.0))
        deviance = 2 * np.sum(rates - counts + counts * logs)
        return GoodnessOfFit(
            "saturated", deviance, len(counts), np.sum((counts - rates) ** 2 / rates)
        )


@dataclass
class Shaped(Term):
    """Any function as a channel without observations."""

    function: Callable
    names: frozenset
    name: str = "function"
    method: str = "analytic"
    events = 1

    def twice_nll(self, values):
        return self.function(**{name: values[name] for name in self.names})

    def draw(self, values, rng, events):
        return None

    def with_data(self, data):
        return self

    def asimov(self, values, events):
        return self


def shaped(function):
    code = function.__code__
    return Shaped(function, frozenset(code.co_varnames[: code.co_argcount]))


def normal_sample(events=400, mean=10.0, sigma=2.0, seed=1):
    return np.random.default_rng(seed).normal(mean, sigma, events)


def normal_model(x, derived=(), **options):
    return model(Normal(x, **options), derived, mean=(10.0, -50.0, 50.0), sigma=(2.0, 0.0, 30.0))


def peak_model(events=1000, seed=2, **starts):
    truth = {"mean": 50.0, "sigma": 0.5, "share": 0.6}
    x = Peak(np.empty(0)).draw(truth, np.random.default_rng(seed), events)
    ranges = {"mean": (50.0, 10.0, 90.0), "sigma": (0.5, 0.05, 3.0), "share": (0.6, 0.0, 1.0)}
    return model(Peak(x), [product("density", share=1, sigma=-1)], **ranges).starting_at(starts)
