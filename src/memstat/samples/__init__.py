"""From parameters to events: processes, files, their mixtures, and the shower."""
