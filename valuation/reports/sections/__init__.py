"""The sections of a report. Each is a function from the facts of a run to a `Section`."""
