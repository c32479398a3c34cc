"""The event table, its readers and writers, and observables."""
