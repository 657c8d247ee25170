"""From a grid of select rates and an ultimate table to each issue age's whole row."""

from statistics import median

from valuation.errors import InputError
from valuation.ingest.tables.mortality.choice import Rows
from valuation.ingest.tables.mortality.rates import ByAge, Rates, check_ages, checked_q

Cells = dict[tuple[int, int], float]  # q by the age of its row, and the whole years since issue


def _by_issue_age(cells: Cells, rows: Rows) -> dict[int, list[tuple[int, float]]]:
    """Each issue age's select rates by attained age. A life with no rate for its first year is not on offer."""
    lives: dict[int, list[tuple[int, float]]] = {}
    for (age, years), q in sorted(cells.items()):
        issue_age = age if rows == "issue_age" else age - years
        lives.setdefault(issue_age, []).append((issue_age + years, q))
    return {issue_age: rates for issue_age, rates in lives.items() if rates[0][0] == issue_age}


def select_rates(cells: Cells, rows: Rows, period: int, ultimate: ByAge, place: str) -> Rates:
    """`ultimate` is by attained age. A grid by attained age does not offer the lives that run off its foot."""
    foot = max((age for age, _ in cells), default=0) if rows == "attained_age" else None
    select = {}
    for issue_age, rates in _by_issue_age(cells, rows).items():
        row = checked_q(rates, f"{place}, issue age {issue_age},")
        following = max(row) + 1
        if row[following - 1] < 1 and following <= max(ultimate):
            if len(row) < period and following - 1 == foot:
                continue
            if len(row) < period or following not in ultimate:
                raise InputError(f"{place}: a life issued at age {issue_age} has no rate at age {following}.")
            row |= {age: q for age, q in ultimate.items() if age >= following}
        select[issue_age] = row
    if not select:
        raise InputError(f"{place} has no select rates.")
    return Rates(ultimate, select, period)


def check_select_ages(ages: list[int], place: str) -> None:
    check_ages(sorted(ages), f"{place}, select part,")


def usual_jump(last_select: ByAge, first_ultimate: ByAge) -> float | None:
    """The median, over issue ages, of q in the first ultimate year over q in the last select year."""
    ratios = [first_ultimate[age] / q for age, q in last_select.items() if q and 0 < first_ultimate.get(age, 0) < 1]
    return median(ratios) if ratios else None


def in_year(rates: Rates, year: int) -> ByAge:
    """q in a policy year, by issue age."""
    return {age: row[age + year - 1] for age, row in rates.select.items() if age + year - 1 in row}
