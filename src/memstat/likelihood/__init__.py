"""The interface between the methods that build a likelihood and the inference that uses it."""

from memstat.likelihood.constraints import GaussianConstraint
from memstat.likelihood.correction import Correction
from memstat.likelihood.parameters import Derived, Parameter, ParameterSet
from memstat.likelihood.term import GoodnessOfFit, Observations, Projection, Term
from memstat.likelihood.total import Likelihood

__all__ = [
    "Correction",
    "Derived",
    "GaussianConstraint",
    "GoodnessOfFit",
    "Likelihood",
    "Observations",
    "Parameter",
    "ParameterSet",
    "Projection",
    "Term",
]
