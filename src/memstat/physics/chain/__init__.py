"""The engine for any decay chain: its maps, its integrand, its cross section and its generator."""
