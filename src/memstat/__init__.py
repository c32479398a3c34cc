"""Matrix-element and template fits of semi-invisible resonances."""

__version__ = "1.0.0"
