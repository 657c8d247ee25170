"""Mortality tables: built-in ones, the user's own, and XTbML."""
