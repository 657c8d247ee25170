"""An independent implementation of both movements for one policy, whose `alive` may change. It knows no renewals.

It shares no code with the package. `was` and `now` are the two records, or None; `old` and `new` value a record on the
two runs' bases.
"""

from collections import Counter
from datetime import date
from functools import cache

from tests.scalar import add_months
from tests.scalar_annuity import LIVES, Annuity

RELEASES = {"death": "released_death", "surrender": "released_surrender", "lapse": "released_lapse"}


def as_at(record, on):
    """A change of `alive` that is dated later has not yet happened."""
    if record and (record.get("death_date") or date.min) > on:
        return record | {"alive": None, "death_date": None}
    return record


def has_left(record, on):
    return record["status"] in RELEASES and (record.get("exit_date") or date.min) <= on


def survivors(before, after):
    """The state that deaths have led to. If anyone has come back to life, the record was altered instead."""
    return after if LIVES[after] <= LIVES[before] else before


class NetMovement:
    def __init__(self, dates, method, mean):
        (self.opening, self.closing), self.method, self.mean = dates, method, mean

    def _row(self, scalar, day, floor=False):
        return scalar.at(day, self.method, self.mean, floor)

    def _position(self, scalar, day):
        row = self._row(scalar, day)
        return (row["duration"], row["fraction"]) if row else (scalar.n - 1, 1)

    def _held(self, scalar, day):
        """Before any floor. The day None is the moment before issue."""
        if day and (row := self._row(scalar, day)):
            return row["calculated"]
        if day and isinstance(scalar, Annuity):
            return 0
        return scalar.policy["sum_assured"] * scalar.reserves(self.method, floor=False)[scalar.n if day else 0]

    def _roll(self, scalar, since, until):
        """The lines of the time from the close of one day to that of another."""
        lines, issued = Counter(), scalar.policy["issue_date"]
        (first, gone), (last, reached) = (
            self._position(scalar, since) if since else (0, 0),
            self._position(scalar, until),
        )
        for t in range(first, last + 1):
            share = (reached if t == last else 1) - (gone if t == first else 0)
            interest, cost = scalar.interest_and_cost(t, self.method)
            lines.update(tabular_interest=share * interest, tabular_cost=share * cost)
            if t > first or not since:
                lines.update(net_premiums=scalar.net_premiums(self.method)[t], survival_benefits=-scalar.s[t])
            for month, payment in scalar.inside(t).items():
                is_due = (since or issued) < add_months(issued, month) <= until
                lines.update(survival_benefits=-payment * (share if self.mean else is_due))
        if isinstance(scalar, Annuity) and (since or issued) < scalar.dates()[-1] <= until:
            lines.update(survival_benefits=-scalar.s[-1])
        return {line: amount * scalar.policy["sum_assured"] for line, amount in lines.items()}

    def lines(self, was, now, old, new):
        """Those that are left out are 0. With no lines, the policy has no row."""
        was, now, lines = as_at(was, self.opening), as_at(now, self.closing), Counter()
        start = was and not has_left(was, self.opening) and self._row(old(was), self.opening, floor=True)
        if start and not now:
            return {"opening": start["reserve"], "missing": -start["reserve"]}
        if not now or now["issue_date"] > self.closing:
            return {}
        leaves, after, since = has_left(now, self.closing), new(now), self.opening
        if start:
            before, held = new(was), self._held(old(was), since)
            lines.update(opening=start["reserve"], floor_change=held - start["reserve"])
            lines.update(basis_change=self._held(before, since) - held)
            if leaves:
                after = new(now | {"status": was["status"], "alive": survivors(before.state, after.state)})
            elif (now.get("death_date") or date.min) > after.dates()[-1]:  # the policy had run its course
                after = new(now | {"alive": before.state})
        elif now["issue_date"] > since:
            if leaves and not now["exit_date"]:
                return {}  # it is released at the opening date, when it held nothing
            # After a death, a status of paid up is taken as that death's effect.
            before, since = new(now | {"alive": None, "status": "in_force"}) if after.is_dead else after, None
            lines.update(policy_change=self._held(before, since))  # 0, unless it is paid up
        elif self._row(after, since) and not has_left(now, since):
            before = after
            lines.update(reinstated=self._held(before, since))
        else:
            return {}

        earliest, ends = since or now["issue_date"], after.dates()[-1]
        until = min(ends, max(earliest, now["exit_date"] or earliest) if leaves else self.closing)
        if (state := survivors(before.state, after.state)) != before.state:
            died = min(until, max(earliest, now.get("death_date") or self.closing))
            lines.update(self._roll(before, since, died))
            lines.update(released_death=self._held(before.in_state(state), died) - self._held(before, died))
            before, since = before.in_state(state), died
        lines.update(policy_change=self._held(after, since) - self._held(before, since))
        lines.update(self._roll(after, since, until))
        held = self._held(after, until)
        if until == ends or leaves:
            lines["released_maturity" if until == ends else RELEASES[now["status"]]] -= held
        else:
            reserve = self._row(after, until, floor=True)["reserve"]
            lines.update(closing=reserve, floor_change=reserve - held)
        return lines


def gpv_lines(was, now, dates, old, new):
    """`old` and `new` project a record from a date. `interest` is here the rest of the way to the expected value."""
    opening, closing = dates
    was, now, lines = as_at(was, opening), as_at(now, closing), Counter()
    start = was and not has_left(was, opening) and old(was, opening)
    end = now and not has_left(now, closing) and new(now, closing)
    opened, closed = (each and each.row() for each in (start, end))
    if closed:
        lines.update(closing=closed["reserve"], floor_change=closed["reserve"] - closed["calculated"])
    if not opened:
        if closed:
            lines["new_business" if now["issue_date"] > opening else "reinstated"] = closed["calculated"]
        return lines

    def value(record):
        return old(record, closing, origin=opening, taken=start.taken).calculated()

    in_state = cache(lambda state: value(was | {"alive": state}))
    period, unchanged = start.until(closing, margins=True), in_state(start.net.state)
    premiums = sum(amount for _, kind, amount in period["flows"] if kind == "premiums")
    outgo = sum(amount for _, kind, amount in period["flows"] if kind != "premiums")
    expected = sum(chance * in_state(state) for state, chance in period["states"].items())
    lines.update(opening=opened["reserve"], floor_change=opened["calculated"] - opened["reserve"])
    lines.update(expected_premiums=premiums, expected_outgo=-outgo)
    lines.update(interest=expected - (opened["calculated"] + premiums - outgo))

    actual = in_state(survivors(start.net.state, end.net.state)) if end else 0 if now else unchanged
    has_lapsed = bool(now) and not end and now["status"] != "death"
    lines.update(lapse_experience=(period["lapses"] - has_lapsed) * unchanged, missing=0 if now else -unchanged)
    lines.update(death_experience=actual - expected - lines["lapse_experience"])
    if closed:
        altered = value(now)
        reassumed = new(now, closing, taken=end.taken)
        reassumed._discount = lambda time, shift: start._discount(period["elapsed"] + time, shift)
        reassumed = reassumed.calculated()
        lines.update(policy_change=altered - actual, assumption_change=reassumed - altered)
        lines.update(discount_change=closed["calculated"] - reassumed)
    return lines
