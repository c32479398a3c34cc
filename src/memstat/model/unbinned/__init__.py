"""The unbinned terms that a spec describes, and their per-event densities."""
