"""An independent implementation of docs/experience.md, which walks through the period half a day at a time.

It shares no code with the package. A moment is a date's ordinal, and stands for the close of that day.
"""

from collections import Counter, defaultdict
from datetime import date
from functools import cache
from itertools import count

from tests.scalar import add_months
from tests.scalar_annuity import projected

EXITS = ("death", "surrender", "lapse", "matured", "expired")


class Term:
    """One term of cover, with its rates and its death benefit in each policy year."""

    def __init__(self, record, basis, gpv, plans):
        plan = plans.get(record["plan"], {})
        projection = projected(
            record | {"status": "in_force", "alive": None}, basis, gpv | {"margin": {}}, plan, on=record["issue_date"]
        )
        self.record, net = record, projection.net
        self.after = cache(lambda months: add_months(record["issue_date"], months).toordinal())
        self.begins, self.ends = self.after(0), self.after(net.months)
        self.q = projection._endings(0)[0]
        self.w = [projection._lapse_rate(t) for t in range(net.n)]
        self.benefit = projection.death_benefits()

    def year_at(self, moment, t=0):
        while self.after(12 * t + 12) < moment:
            t += 1
        return t

    def row(self, totals, t):
        return totals[self.record["plan"] or self.record["product"], t + 1]

    def expose(self, totals, opening, until):
        t, policies = 0, self.record["policy_count"]
        for halves in range(2 * max(opening, self.begins) + 1, int(2 * min(until, self.ends)) + 1):
            t = self.year_at(halves / 2, t)
            years, row = 0.5 / (self.after(12 * t + 12) - self.after(12 * t)), self.row(totals, t)
            dying, lapsing = (years * 2 * rate / (2 - rate) for rate in (self.q[t], self.w[t]))
            row["years"] += years * policies
            row["expected_deaths"] += dying * policies
            row["expected_lapses"] += lapsing * policies
            row["expected_claims"] += dying * self.benefit[t]

    def count_exit(self, totals, status, moment):
        t = self.year_at(moment)
        if status == "death":
            self.row(totals, t).update(actual_deaths=self.record["policy_count"], actual_claims=self.benefit[t])
        elif moment < self.ends - (status in ("matured", "expired")):
            self.row(totals, t).update(actual_lapses=self.record["policy_count"])


def is_in_force(record, term, on):
    has_left = record["status"] in EXITS and (record.get("exit_date") or date.min) <= on
    return term.begins <= on.toordinal() < term.ends and not has_left


def terms_so_far(record, on):
    """Of a record that keeps its first issue date: the record that each term would have had with a fresh one."""
    first, months, left = record["issue_date"], record["term_months"], record.get("exit_date") or date.max
    terms = []
    for number in count():
        begins = add_months(first, number * months)
        if terms:
            is_expiry = record["status"] in ("matured", "expired") and left <= on
            if begins > min(on, left) and not is_expiry:  # a short month's term may already have ended
                begins = add_months(terms[-1]["issue_date"], months)
            is_unfinished = (
                left == date.max and add_months(first, (number + 1) * months).toordinal() > on.toordinal() + 1
            )
            if begins > min(on, left) or (
                record["status"] in ("matured", "expired") and (begins == left or is_unfinished)
            ):
                break
        ages = {name: age + number * months // 12 for name in ("issue_age", "issue_age_2") if (age := record.get(name))}
        terms.append(record | ages | {"issue_date": begins})
    return terms


def of_first_lives(before, after):
    """Two extracts as the exposure sees them: a first life's death is an exit, whether or not the policy goes on."""

    def is_dead(record):
        return record.get("alive") in ("second", "none")

    def seen(record):
        if not is_dead(record) or record["status"] == "death":
            return record
        return record | {"status": "death", "exit_date": record.get("death_date")}

    gone = {record["policy_id"] for record in before if is_dead(record) and record["status"] not in EXITS}
    later = [each for each in after if not (each["policy_id"] in gone and (is_dead(each) or each["status"] in EXITS))]
    return list(map(seen, before)), list(map(seen, later))


def exposure(before, after, dates, basis, gpv, plans):
    """By plan and policy year. `before` and `after` are the two extracts, without any rejected record."""
    totals, earlier = defaultdict(Counter), {record["policy_id"]: record for record in before}
    opening, closing = (day.toordinal() for day in dates)

    def records(record, on):
        return terms_so_far(record, on) if plans.get(record["plan"], {}).get("renews") else [record]

    def term(record):
        return Term(record, basis, gpv, plans)

    for record in after:
        *past, current = records(record, dates[1])
        past = [term(each) for each in past if add_months(each["issue_date"], each["term_months"]) > dates[0]]
        current, old = term(current), earlier.get(record["policy_id"])
        old = old and term(records(old, dates[0])[-1])
        was_in_force = old and is_in_force(old.record, old, dates[0])
        if was_in_force and old.ends <= current.begins:
            past = [old] * (old.ends <= closing) + [each for each in past if each.begins >= old.ends]

        status, left = record["status"], float("inf")
        if status in EXITS and record.get("exit_date"):
            left = record["exit_date"].toordinal()
            owner = next((each for each in (*past, current) if each.begins <= left <= each.ends), None)
        elif status in EXITS:
            if not was_in_force and record["issue_date"] <= dates[0]:
                continue
            owner = current
            if not (status in ("matured", "expired") and current.ends <= closing + 1):
                left = (max(opening, current.begins) + min(closing, current.ends)) / 2
        for each in (*past, current):
            each.expose(totals, opening, min(closing, left))
        if opening < left <= closing and owner and owner.begins <= left <= owner.ends:
            owner.count_exit(totals, status, left)
    return totals
