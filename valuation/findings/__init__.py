"""What a run finds in its input: the rules, the record of what they find, and the account of how each file was read."""
