"""What each column's cells say, and in which convention they are written."""
