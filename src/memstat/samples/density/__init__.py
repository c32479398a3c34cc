"""The density of a sample that is known only from its events."""
