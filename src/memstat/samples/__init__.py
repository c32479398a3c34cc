"""From parameters to events, where that takes more than the generator."""
