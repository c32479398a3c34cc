"""Builds the binned terms that a spec describes."""

from memstat.model.binned_observables import channel_observables, observable_from_spec

__all__ = ["channel_observables", "observable_from_spec"]
