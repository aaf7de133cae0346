"""Station series in tables, as people have them."""
