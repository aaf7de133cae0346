"""Read the values: into a store, at points, or as layers over a stack."""
