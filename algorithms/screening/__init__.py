"""What the values are, and which observations look wrong: decided once, before any method sees them."""
