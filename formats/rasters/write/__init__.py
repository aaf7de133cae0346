"""Write filled stacks and the rasters that go with them."""
