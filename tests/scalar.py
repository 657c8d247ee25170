"""An independent implementation of docs/methods.md: one policy at a time, in plain Python, by direct sums.

It shares no code with the package, and takes other routes where there is a choice.
"""

import calendar
import csv
import math
from datetime import date
from functools import cache
from itertools import accumulate, pairwise
from operator import mul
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


def in_year(given, t):
    """The value in policy year t + 1 of a number, or of a list whose last goes on."""
    return given[min(t, len(given) - 1)] if isinstance(given, list) else given


def improved(improvement, sex, issued, t):
    """What is left of the table's q in policy year t + 1."""
    if not improvement:
        return 1
    rate = improvement["rate"]
    rate = rate[{"M": "male", "F": "female"}[sex]] if isinstance(rate, dict) else rate
    return math.prod(1 - rate for _ in range(improvement["from"], issued.year + t))


def life_rates(policy, basis, suffix=""):
    """One life's q in each policy year, up to its first 1."""
    sex, rates = policy["sex" + suffix], []
    for t, q in enumerate(table(basis["mortality"], sex)[policy["issue_age" + suffix] :]):
        left = improved(basis.get("improvement"), sex, policy.get("issue_date"), t)
        for factor in (left * basis.get("mortality_scale", 1), policy.get("rating" + suffix) or 1):
            q = 1 if q == 1 else min(1, q * factor)
        rates.append(q)
        if q == 1:
            break
    return rates


def survival(rates):
    """tp from t = 0."""
    return list(accumulate((1 - q for q in rates), mul, initial=1.0))


def rider_rates(event, rates, incidence, policy, shock=0):
    """From each year's q: the chances that the cover ends, and the shares of those endings that are paid."""
    given = table(incidence, policy["sex"])[policy["issue_age"] :] if isinstance(incidence, str | dict) else [incidence]
    ending, shares = [], []
    for t, q in enumerate(rates):
        i = in_year(given, t)
        i = 1 if i == 1 else min(1, i * (policy.get("rating") or 1) * (1 + shock))
        paid, unpaid = {
            "accident": (min(i, q), max(0, q - i)),
            "illness": (i * (1 - q) + i * q / 2, q * (1 - i) + i * q / 2),  # of those who meet both, half die first
            "illness_or_death": (q + (1 - q) * i, 0),
        }[event]
        ending.append(paid + unpaid)
        shares.append(paid / (paid + unpaid))
    return ending, shares


def blank_state(plan):
    return "both" if "spouse" in plan.get("annuity", {}) else "first"


def status_survival(policy, basis):
    one = survival(life_rates(policy, basis))
    if not policy.get("sex_2"):
        return one
    two = survival(life_rates(policy, basis, "_2"))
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
        self._describe(policy, basis, plan := plan or {})
        self.alive, i = status_survival(policy, basis), self.i
        self.horizon = len(self.alive) - 1
        whole_life = policy["product"] == "whole_life"
        self.months = 12 * self.horizon if whole_life else policy.get("term_months") or 12 * policy["term"]
        self.n = n = math.ceil(self.months / 12)
        self.m = policy.get("premium_term") or n
        self.q = [1 - self.alive[t + 1] / self.alive[t] for t in range(self.horizon)]
        self.table_alive, self.table_q = list(self.alive), list(self.q)  # with no year broken
        shares_paid = [1] * n
        if "event" in plan:
            self.q, shares_paid = rider_rates(plan["event"], self.q[:n], basis["incidence"], policy)
            self.alive = survival(self.q)
        if self.is_dead:
            self.q, self.alive = [0.0] * n, [1.0] * (n + 1)
        self.times = [min(t, self.months / 12) for t in range(n + 1)]
        lengths = [end - start for start, end in pairwise(self.times)]
        self.rates = [(1 + i) ** length - 1 for length in lengths]
        self.q[n - 1] *= lengths[-1]
        self.alive[n] = self.alive[n - 1] * (1 - self.q[n - 1]) if lengths[-1] < 1 else self.alive[n]
        self.claims = self._claims(i)
        refund = plan.get("premium_refund", {})
        paid = [min(t + 1, self.m) * (policy.get("gross_premium") or 0) / policy["sum_assured"] for t in range(n)]
        shares = refund.get("on_death", 0)
        self.b = [
            self._claims(self.rates[t]) * (cover + in_year(shares, t) * paid[t]) * shares_paid[t]
            for t, cover in enumerate(self._death_benefits(plan))
        ]
        self.s = [0.0] * n + [0.0 if policy["product"] == "term" else 1.0]
        for year, amount in plan.get("survival_benefit", {}).items():
            self.s[year] = amount
        self.s[n] += refund.get("at_end", 0) * paid[-1]
        if self.is_dead:
            self.s = [0.0] * (n + 1)
        # Certain benefits are valued at interest alone, and only then counted among the year's benefits.
        self.B = [self._benefits(t) + self._certain(t) for t in range(n + 1)]
        self.s = [each + plan.get("certain_benefit", {}).get(t, 0) for t, each in enumerate(self.s)]
        self.b = [each + self._certain(t + 1) for t, each in enumerate(self.b)]
        self.P = self.B[0] / self.annuity(0, self.m)
        self.c = self.q[0] * self.b[0] / (1 + self.rates[0])

    def _describe(self, policy, basis, plan):
        self.policy, self.basis, self.plan = policy, basis, plan
        self.i = basis["interest"]
        self.v = 1 / (1 + self.i)
        self.state = policy.get("alive") or blank_state(plan)
        self.is_dead = self.state in ("second", "none")
        self.paid_up = self.is_dead or policy.get("status") == "paid_up"
        self.in_state, self.reserves = cache(self._in_state), cache(self._reserves)

    def _in_state(self, state):
        return self if state == self.state else type(self)(self.policy | {"alive": state}, self.basis, self.plan)

    def _certain(self, t):
        due = self.plan.get("certain_benefit", {})
        return sum(due[u] * self.v ** (self.times[u] - self.times[t]) for u in due if u >= t)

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
        if "event" in self.plan and method in ("illinois", "canadian", "crvm"):
            return self.premiums("fpt")
        if method == "new_jersey":
            falls_back = self.basis.get("new_jersey_fallback") and "event" not in self.plan
            first, second = self.tests() if falls_back else (True, True)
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
            return [0 if self.is_dead else after] * self.n
        return [alpha] + [beta if t < k else self.P if t < self.m else after for t in range(1, self.n)]

    def _reserves(self, method, floor=True):
        pi = self.net_premiums(method)
        reserves = [self.B[t] - sum(self.discount(t, u) * pi[u] for u in range(t, self.n)) for t in range(self.n + 1)]
        return [max(each, 0) for each in reserves] if floor and self.premiums(method)[0] == "crvm" else reserves

    def inside(self, t):
        """The payments strictly inside policy year t + 1, by months since issue."""
        return {}

    def interest_and_cost(self, t, method):
        """The two tabular lines of a whole policy year, with their signs."""
        reserves = self.reserves(method, floor=False)
        invested = reserves[t] - self.s[t] + self.net_premiums(method)[t]
        return self.rates[t] * invested, -self.q[t] * (self.b[t] - reserves[t + 1])

    def can_be_alive(self, t):
        return self.alive[t] > 0

    def chances(self, start, end):
        """Of each `alive` state that holds a reserve, from one (duration, fraction) to a later."""
        before, after = (self.alive[t] * (1 - h * self.q[t]) for t, h in (start, end))
        return ({"none": 1 - after / before} if "certain_benefit" in self.plan else {}) | {self.state: after / before}

    def run_off(self, on, later, method, mean=False):
        """The reserve that a policy in force at one date is expected to hold at a later."""
        start, end = (self.at(day, method, mean) for day in (on, later))
        if not end:
            return 0
        chances = self.chances(*((row["duration"], row["fraction"]) for row in (start, end)))
        held = {state: self.in_state(state).at(later, method, mean)["calculated"] for state in chances}
        return sum(chances[state] * (max(0, each) if state == self.state else each) for state, each in held.items())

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

    def at(self, on, method, mean=False, floor=True):
        """The policy's row of `reserves`, or None once its term is complete or before it begins."""
        issued, amount = self.policy["issue_date"], self.policy["sum_assured"]
        dates = self.dates()
        t = max((year for year, day in enumerate(dates) if day <= on), default=self.n)
        if t == self.n:
            return None
        last, following = dates[t : t + 2]
        h = 0.5 if mean else (on - last).days / (following - last).days
        reserves, pi = self.reserves(method, floor=floor), self.net_premiums(method)
        calculated = amount * ((1 - h) * (reserves[t] - self.s[t] + pi[t]) + h * reserves[t + 1])
        if not mean:
            for month, payment in self.inside(t).items():
                calculated += amount * payment * (h - (add_months(issued, month) <= on))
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
            "reserve": max(calculated, 0, 0 if self.is_dead else self.policy.get("cash_value") or 0),
            "deferred_premium": amount * pi[t] * unpaid if t < self.m and not self.paid_up else 0,
            "deficiency": None if gross is None else (1 - h) * shortfall(t) + h * shortfall(t + 1),
        }
