"""The actuarial mathematics, on vectors by policy year and per unit of sum assured."""
