"""What nature does: parton densities, processes, phase space and the generator."""
