"""One module per process: its matrix element, and what its spec keys mean."""
