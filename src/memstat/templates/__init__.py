"""The binned method: morphed histograms, pyhf's modifiers and their likelihood term."""
