"""A starter basis file, drafted from an extract and from a workbook of assumptions.

survey.py finds the extract's open questions, with annuities.py for the terms of annuities, and workbook.py the settings
that would read each sheet. gross.py makes the gross premium basis of those, and text.py writes it all.
"""
