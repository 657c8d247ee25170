"""A starter basis file, drafted from an extract: `survey` finds the open questions, and `text` writes them out."""
