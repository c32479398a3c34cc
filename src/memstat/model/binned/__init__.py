"""The binned terms that a spec describes, and their export."""
