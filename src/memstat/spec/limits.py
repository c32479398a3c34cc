"""Limits on a spec, all far above real use. Those on lists and counts are in the schema."""

SPEC_BYTES = 10 * 2**20
WORKSPACE_BYTES = 1024 * 2**20
NESTING = 64
EXPRESSION_LENGTH = 2000
EXPRESSION_DEPTH = 100
EXPONENT = 100
BINS = 1_000_000
PROBLEMS = 100
