"""File formats. Each one yields rows of text cells, numbered as the user's editor numbers them."""
