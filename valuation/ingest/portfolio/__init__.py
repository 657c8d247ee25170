"""Reading a portfolio. `book` opens each source, and `source` takes it through the numbered steps."""
