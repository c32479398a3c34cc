"""Inference on any likelihood: fits, scans, toys, comparisons, limits and rankings."""
