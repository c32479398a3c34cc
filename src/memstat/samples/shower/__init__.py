"""Pythia, between the generator and the detector."""
