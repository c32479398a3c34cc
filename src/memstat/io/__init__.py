"""From files to events and back."""
