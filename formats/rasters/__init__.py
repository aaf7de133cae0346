"""Raster stacks through GDAL, a window at a time."""
