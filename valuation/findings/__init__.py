"""What a run finds in its input, as plain records and rules: rejects, and how each file was read."""
