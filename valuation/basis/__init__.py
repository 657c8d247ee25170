"""The basis file: its settings, and reading it."""
