"""Parton densities from LHAPDF6 sets, and the luminosities made of them."""
