"""A first spec for the events of a MadGraph run."""
