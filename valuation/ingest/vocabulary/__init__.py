"""The words that users' files are written in: headings, units and values, in English and Indonesian."""
