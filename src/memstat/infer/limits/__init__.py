"""CLs upper limits and discovery significances, with the test statistics of pyhf."""
