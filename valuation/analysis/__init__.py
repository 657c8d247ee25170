"""Questions put to finished runs."""
