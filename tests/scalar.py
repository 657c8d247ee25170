"""An independent implementation of docs/methods.md: one policy at a time, in plain Python, by direct sums.

It shares no code with the package, and takes other routes where there is a choice.
"""

import calendar
import csv
import math
from datetime import date
from functools import cache
from itertools import pairwise
from statistics import fmean

from tests.helpers import ROOT


@cache
def builtin(name, sex):
    word = {"M": "male", "F": "female"}[sex]
    with (ROOT / "tables" / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    if word in rows[0]:
        return [float(row[word]) for row in rows]
    alive = [float(row[f"lx_{word}"]) for row in rows if row[f"lx_{word}"]] + [0]
    return [1 - alive[age + 1] / alive[age] for age in range(len(alive) - 1)]


def table(given, sex):
    if isinstance(given, str):
        return builtin(given, sex)
    omega = given.get("omega", 130)
    if given["law"] == "de_moivre":
        return [1 / (omega - age) for age in range(omega)]

    def hazard(x):
        if given["law"] == "weibull":
            return given["k"] * x ** (given["n"] + 1) / (given["n"] + 1)
        return given.get("a", 0) * x + given["b"] * given["c"] ** x / math.log(given["c"])

    return [1 - math.exp(hazard(age) - hazard(age + 1)) for age in range(omega - 1)] + [1]


def survival(basis, sex, age, rating):
    """tp for t = 0 until it is 0."""
    alive = [1.0]
    for q in table(basis["mortality"], sex)[age:]:
        for factor in (basis.get("mortality_scale", 1), rating or 1):
            q = 1 if q == 1 else min(1, q * factor)
        alive.append(alive[-1] * (1 - q))
        if q == 1:
            break
    return alive


def status_survival(policy, basis):
    one = survival(basis, policy["sex"], policy["issue_age"], policy.get("rating"))
    if not policy.get("sex_2"):
        return one
    two = survival(basis, policy["sex_2"], policy["issue_age_2"], policy.get("rating_2"))
    if policy.get("lives") != "last_survivor":
        return [a * b for a, b in zip(one, two, strict=False)]
    longest = max(len(one), len(two))
    one, two = (alive + [0] * (longest - len(alive)) for alive in (one, two))
    return [a + b - a * b for a, b in zip(one, two, strict=True)]


def add_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def balances(payments, rate):
    """A loan of 1 just before each level payment's period. They are built from the last back, which loses no digits."""
    owed = [0.0]
    for _ in range(payments):
        owed.append((owed[-1] + 1) / (1 + rate))
    return [each / owed[-1] for each in reversed(owed[1:])]


class Policy:
    """Everything per unit of sum assured, but for `at`."""

    def __init__(self, policy, basis, plan=None):
        self.policy, self.basis, plan = policy, basis, plan or {}
        self.alive = status_survival(policy, basis)
        self.i = i = basis["interest"]
        self.v = 1 / (1 + i)
        self.horizon = len(self.alive) - 1
        whole_life = policy["product"] == "whole_life"
        self.months = 12 * self.horizon if whole_life else policy.get("term_months") or 12 * policy["term"]
        self.n = n = math.ceil(self.months / 12)
        self.m = policy.get("premium_term") or n
        self.q = [1 - self.alive[t + 1] / self.alive[t] for t in range(self.horizon)]
        self.table_alive, self.table_q = list(self.alive), list(self.q)  # with no year broken
        self.times = [min(t, self.months / 12) for t in range(n + 1)]
        lengths = [end - start for start, end in pairwise(self.times)]
        self.rates = [(1 + i) ** length - 1 for length in lengths]
        self.q[n - 1] *= lengths[-1]
        self.alive[n] = self.alive[n - 1] * (1 - self.q[n - 1]) if lengths[-1] < 1 else self.alive[n]
        self.claims = self._claims(i)
        refund = plan.get("premium_refund", {})
        paid = [min(t + 1, self.m) * (policy.get("gross_premium") or 0) / policy["sum_assured"] for t in range(n)]
        shares = refund.get("on_death", 0)
        shares = (shares if isinstance(shares, list) else [shares]) + [
            shares[-1] if isinstance(shares, list) else shares
        ] * n
        self.b = [
            self._claims(self.rates[t]) * (cover + shares[t] * paid[t])
            for t, cover in enumerate(self._death_benefits(plan))
        ]
        self.s = [0.0] * n + [0.0 if policy["product"] == "term" else 1.0]
        for year, amount in plan.get("survival_benefit", {}).items():
            self.s[year] = amount
        self.s[n] += refund.get("at_end", 0) * paid[-1]
        self.paid_up = policy.get("status") == "paid_up"
        self.B = [self._benefits(t) for t in range(n + 1)]
        self.P = self.B[0] / self.annuity(0, self.m)
        self.c = self.q[0] * self.b[0] / (1 + self.rates[0])

    def _claims(self, i):
        return {"mid_year": (1 + i) ** 0.5, "immediate": i / math.log(1 + i) if i else 1}.get(
            self.basis.get("claims"), 1
        )

    def _death_benefits(self, plan):
        shape = plan.get("death_benefit")
        if shape == "decreasing":
            own = self.policy.get("loan_interest")
            j = plan.get("loan_interest", 0) if own is None else own
            if plan.get("loan_repayments") != "monthly":
                return balances(self.n, j)
            owed = balances(self.months, j / 12)
            return [fmean(owed[12 * t : 12 * t + 12]) for t in range(self.n)]
        shape = shape or [0 if self.policy["product"] == "pure_endowment" else 1]
        return [shape[min(t, len(shape) - 1)] for t in range(self.n)]

    def discount(self, t, u):
        return 1 if u == t else self.v ** (self.times[u] - self.times[t]) * self.alive[u] / self.alive[t]

    def annuity(self, t, k):
        return sum(self.discount(t, u) for u in range(t, k))

    def _benefits(self, t):
        deaths = sum(self.discount(t, u) * self.q[u] * self.b[u] / (1 + self.rates[u]) for u in range(t, self.n))
        return deaths + sum(self.discount(t, u) * self.s[u] for u in range(t, self.n + 1))

    def life_premium(self, t, until):
        worth = {u: self.v**u * self.table_alive[u] for u in range(t, self.horizon)}
        insurance = sum(each * self.v * self.table_q[u] for u, each in worth.items())
        return self.claims * insurance / sum(each for u, each in worth.items() if u < until)

    def tests(self):
        gross = self.policy.get("gross_premium")
        first = self.life_premium(0, 20) - self.P > 1e-11 * self.P
        return first, None if gross is None else gross > 1.5 * self.c * self.policy["sum_assured"]

    def eligible(self):
        first, second = self.tests()
        return second if first else False

    def premiums(self, method):
        """method applied, alpha, beta, k."""
        P, c, m = self.P, self.c, self.m

        def from_alpha(name, k, alpha):
            return name, alpha, (P * self.annuity(0, k) - alpha) / (self.annuity(0, k) - 1), k

        def from_allowance(k, allowance):
            beta = P + allowance / self.annuity(0, k)
            return method, beta - allowance, beta, k

        if self.paid_up:
            return "paid_up", 0, 0, 0
        if method == "premium_sufficiency":
            z, g = self.basis[method]["acquisition"], self.basis[method]["upkeep_after_premiums"]
            beta = P + (z + g * (self.annuity(0, self.n) - self.annuity(0, m))) / self.annuity(0, m)
            return method, beta - z, beta, m
        if method == "net_level" or m == 1:
            return "net_level", P, P, 0
        if method == "new_jersey":
            first, second = self.tests() if self.basis.get("new_jersey_fallback") else (True, True)
            if not first or second is False:
                return self.premiums("fpt" if first else "illinois")
            return from_alpha(method, min(m, 20), c)
        if method == "illinois" and self.life_premium(0, 20) * (1 + 1e-11) < P:
            return from_allowance(min(m, 20), self.life_premium(1, 20) - c)
        if method == "canadian" and (whole := self.life_premium(0, self.horizon)) * (1 + 1e-11) < P:
            return from_alpha(method, m, P - (whole - c))
        if method == "crvm":
            return from_allowance(m, max(0, min(self.premiums("fpt")[2], self.life_premium(1, 20)) - c))
        if method == "zillmer":
            return from_allowance(min(self.basis[method].get("years", m), m), self.basis[method]["rate"])
        return from_alpha("fpt", m, c)

    def net_premiums(self, method):
        """pi_t for t = 0 to n - 1."""
        _, alpha, beta, k = self.premiums(method)
        after = -self.basis[method]["upkeep_after_premiums"] if method == "premium_sufficiency" else 0
        if self.paid_up:
            return [after] * self.n
        return [alpha] + [beta if t < k else self.P if t < self.m else after for t in range(1, self.n)]

    def reserves(self, method, floor=True):
        pi = self.net_premiums(method)
        reserves = [self.B[t] - sum(self.discount(t, u) * pi[u] for u in range(t, self.n)) for t in range(self.n + 1)]
        return [max(each, 0) for each in reserves] if floor and method == "crvm" else reserves

    def dates(self):
        return [add_months(self.policy["issue_date"], min(12 * t, self.months)) for t in range(self.n + 1)]

    def is_renewed_by(self, record):
        return record["issue_date"] >= self.dates()[-1]

    def run_out(self, opening, method, mean=False):
        """The movement's lines from a date at which the policy is in force to the end of its cover."""
        start, amount = self.at(opening, method, mean), self.policy["sum_assured"]
        t, reserves, pi = start["duration"], self.reserves(method, floor=False), self.net_premiums(method)
        later = range(t + 1, self.n)
        # Over a whole year, interest less the cost of cover takes the reserve from its start to its end.
        growth = [reserves[u + 1] - (reserves[u] - self.s[u] + pi[u]) for u in range(t, self.n)]
        return {
            "net_premiums": amount * sum(pi[u] for u in later),
            "survival_benefits": -amount * sum(self.s[u] for u in later),
            "interest_less_cost": amount * (sum(growth) - start["fraction"] * growth[0]),
            "released_maturity": -amount * reserves[self.n],
        }

    def at(self, on, method, mean=False):
        """The policy's row of `reserves`, or None once its term is complete or before it begins."""
        issued, amount = self.policy["issue_date"], self.policy["sum_assured"]
        dates = self.dates()
        t = max((year for year, day in enumerate(dates) if day <= on), default=self.n)
        if t == self.n:
            return None
        last, following = dates[t : t + 2]
        h = 0.5 if mean else (on - last).days / (following - last).days
        reserves, pi = self.reserves(method), self.net_premiums(method)
        calculated = amount * ((1 - h) * (reserves[t] - self.s[t] + pi[t]) + h * reserves[t + 1])
        frequency = 1 if self.m == 1 and self.months > 12 else self.policy.get("premium_frequency") or 1
        due = [add_months(issued, 12 * t + 12 * j // frequency) for j in range(frequency)]
        unpaid = fmean(day > on for day in due if day < following)
        gross = self.policy.get("gross_premium")

        def shortfall(start):
            return sum(self.discount(start, u) * max(0, pi[u] * amount - gross) for u in range(t + 1, self.m))

        return {
            "duration": t,
            "fraction": h,
            "terminal_start": amount * reserves[t],
            "terminal_end": amount * reserves[t + 1],
            "net_premium": amount * pi[t],
            "calculated": calculated,
            "reserve": max(calculated, 0, self.policy.get("cash_value") or 0),
            "deferred_premium": amount * pi[t] * unpaid if t < self.m and not self.paid_up else 0,
            "deficiency": None if gross is None else (1 - h) * shortfall(t) + h * shortfall(t + 1),
        }
