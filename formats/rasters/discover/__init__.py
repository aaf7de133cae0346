"""Find an input's files, variables, dates and grid, before any value is read."""
