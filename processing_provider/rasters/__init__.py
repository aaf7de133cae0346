"""The algorithms for raster stacks."""
