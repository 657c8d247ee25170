"""The account of how a source was read."""
