"""Mortality tables: built-in ones, the user's own, and the Society of Actuaries'."""
