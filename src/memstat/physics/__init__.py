"""Parton densities, processes, phase space and the detector response."""
