"""The checks of a stack's observations."""
