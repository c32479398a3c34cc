"""UFO models: read as text and never run, turned into diagrams, and compiled."""
