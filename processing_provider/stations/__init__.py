"""The algorithms for station series."""
