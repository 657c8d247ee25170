"""The release, on its own so that any layer can import it."""

__version__ = "1.2.0"
