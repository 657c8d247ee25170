"""From the files that users have to typed, checked policy records and mortality rates."""
