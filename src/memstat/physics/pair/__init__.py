"""The pair topology: q q̄ → (ℓ⁺ ν)(ℓ⁻ ν̄), through two parents of one mass and width."""
