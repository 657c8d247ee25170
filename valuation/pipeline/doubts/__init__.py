"""The doubts that need more than a record: its basis, its value, the rest of the book or the previous run."""
