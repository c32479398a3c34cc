"""Builds the likelihood terms that a spec describes."""

from memstat.model.loading import load
from memstat.model.model import Model

__all__ = ["Model", "load"]
