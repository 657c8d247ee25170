"""The tables that a basis file names.

One reader takes a file to entries, each with its keys, value, unit and source cell: sheets.py gathers the rows,
layout.py finds the table among them, choice.py holds it to what was declared, and numbers.py settles the unit and the
decimal mark. Three interpreters say what the entries mean: mortality.py, curve.py and by_year.py.
load.py puts the results together.
"""
