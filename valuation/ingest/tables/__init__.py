"""Reading the tables that a basis file names."""
