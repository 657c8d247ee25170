"""Readers that turn one column of text cells into typed values."""
