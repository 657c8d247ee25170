"""The machinery that runs the formulas of `maths` on a whole book: cells, batches, look-ups and speed tricks."""
