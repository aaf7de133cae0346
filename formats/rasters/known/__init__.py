"""The products that are known by name, and their quality rules."""
