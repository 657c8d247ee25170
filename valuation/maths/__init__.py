"""The formulas of docs/methods.md and docs/gpv.md, per unit of sum assured. `engine` runs them on a book."""
