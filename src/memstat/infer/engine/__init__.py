"""The numerical work under every task: minima, curvatures and profiles, in few likelihood calls."""
