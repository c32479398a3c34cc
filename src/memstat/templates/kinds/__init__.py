"""A sample's template, by where it comes from."""
