"""The compiler, fast elementary functions and integration rules. No physics."""
