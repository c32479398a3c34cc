"""A histogram between its anchors."""
