"""The checks of a network's readings."""
