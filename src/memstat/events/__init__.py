"""The event table, its observables and histograms, and the account of what was left out."""
