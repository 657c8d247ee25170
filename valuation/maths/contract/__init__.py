"""What a policy is, whatever values it: its lives, benefits, cover and dates."""
