"""What other variables say of the values, for the automatic methods to learn from."""
