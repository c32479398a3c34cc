"""The functions behind `import memstat`: models in, results with provenance out."""
