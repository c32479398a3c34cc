"""Single production, q q̄′ → W → ℓ ν: phase space, densities and cross sections."""
