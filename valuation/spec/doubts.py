"""The codes of the doubts."""

# In the order in which they are listed. docs/doubts.md says what raises each.
DOUBTS = (
    *("same_extract", "missing_policies", "total_line", "unread_data", "unread_column", "unread_cell", "blank_cell"),
    *("term_unit", "count_amounts", "age_meaning", "premium_level", "unknown_plan", "late_exit", "death_date"),
    *("benefit_continues", "spouse", "annuity_terms", "incidence", "ran_out", "low_rating", "single_premium"),
    *("no_cash_values", "cession", "issue_date", "time_of_day", "rounded_amounts", "unused_basis", "low_scale"),
    *("table", "table_unit", "table_blanks", "old_curve"),
)
