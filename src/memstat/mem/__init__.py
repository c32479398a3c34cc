"""The Matrix Element Method: per-event densities and the unbinned likelihood."""
