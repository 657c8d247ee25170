"""The formulas of docs/methods.md and docs/gpv.md. `engine` runs them on a book."""
