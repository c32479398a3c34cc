"""From events at anchor points to a morph."""
