"""Which row is the header, and where each portfolio column is."""
