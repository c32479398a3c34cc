"""Event files as text. Binary formats need no module of their own."""
