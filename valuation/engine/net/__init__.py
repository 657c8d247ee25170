"""The machinery of the net premium methods."""
