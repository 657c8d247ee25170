"""What the product knows of, each declared once."""
