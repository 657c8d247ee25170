"""An independent implementation of the gross premium projection: one policy and one step at a time, by direct sums.

It shares no code with the package. A policy that cannot be valued raises ValueError.
"""

from functools import cache, cached_property, partial
from itertools import pairwise, product

from tests.scalar import Policy, add_months, balances, improved, in_year, rider_rates, table

KINDS = ("premiums", "death", "survival", "surrender", "commission", "expenses")
SHOCKS = ("mortality", "lapse", "expenses", "discount")


def linear(points, x):
    """Linear between sorted points, and flat beyond both ends."""
    if x <= points[0][0]:
        return points[0][1]
    for (left, low), (right, high) in pairwise(points):
        if x <= right:
            return low + (high - low) * (x - left) / (right - left)
    return points[-1][1]


@cache
def bootstrap(points):
    """Spot rates from the yields of par bonds with yearly coupons."""
    spots, annuity = [point for point in points if point[0] < 1], 0
    for year in range(1, int(points[-1][0]) + 1):
        coupon = linear(points, year)
        factor = (1 - coupon * annuity) / (1 + coupon)
        annuity += factor
        spots.append((year, factor ** (-1 / year) - 1))
    return spots


def discount_factor(discount, x, shift=0):
    if isinstance(discount, dict):
        points = tuple(sorted(map(tuple, discount["points"])))
        spots = bootstrap(points) if discount["kind"] == "par" else points
        return (1 + linear(spots, x) + discount.get("spread", 0) + shift) ** -x
    *early, last = discount if isinstance(discount, list) else [discount]
    factor = (1 + last + shift) ** -max(0, x - len(early))
    for year, rate in enumerate(early):
        factor *= (1 + rate + shift) ** -min(1, max(0, x - year))
    return factor


class Projection:
    """Amounts are the row's totals. A position is (steps complete since issue, share of the next).

    Times are years from `origin` if there is one, else from `on`, else from issue. `taken` are margins
    whose signs are already settled.
    """

    contract = Policy

    def __init__(self, policy, basis, gpv, plan=None, on=None, shock=None, origin=None, taken=None):
        self.policy, self.basis, self.gpv, self.plan, self.on = policy, basis, gpv, plan or {}, on
        self._discount = cache(partial(discount_factor, gpv["discount"]))
        self.net = net = self.contract(policy, basis, plan)
        self.policy = net.policy  # with any spouse who is assumed
        self.amount, self.count = policy["sum_assured"], policy.get("policy_count", 1)
        self.N = 1 if gpv.get("step") == "year" else 12
        self.steps, broken = divmod(net.months * self.N, 12)
        if broken:
            raise ValueError("a broken last year needs a monthly step")
        self.frequency = 1 if net.m == 1 and net.months > 12 else policy.get("premium_frequency") or 1
        self.single = net.m == 1 and self.frequency == 1
        self.in_force = on is None or policy["issue_date"] <= on < add_months(policy["issue_date"], net.months)
        self.start = self._position(on) if on else (0, 0)
        self.zero = self._position(origin) if origin else self.start

        self.prices_from = origin or on
        self.best = dict.fromkeys(SHOCKS, 0)
        margins = [taken] if taken else self._margins()
        self.gross = policy.get("gross_premium")
        if self.gross is None and "premium_refund" in self.plan and not net.is_dead:
            raise ValueError("a refund needs a gross premium")
        if self.gross is None and on is None and not net.paid_up:
            self.gross = max(map(self._break_even, margins))
        self.taken = margins[0]
        if len(margins) > 1 and self.in_force:
            values = [self._value(each, self.start) for each in margins]
            self.taken = next(m for m, v in zip(margins, values, strict=True) if v > max(values) - 1e-11 * self.amount)
        self.loaded = {key: self.taken[key] + (shock or {}).get(key, 0) for key in SHOCKS}
        self.premium = 0 if net.paid_up else self.gross

    def _margins(self):
        """Every choice of signs, with those written first."""
        margin = self.gpv.get("margin", {})
        signs = [(1, -1) if key in margin.get("adverse", ()) else (1,) for key in SHOCKS]
        return [
            {key: sign * margin.get(key, 0) for key, sign in zip(SHOCKS, choice, strict=True)}
            for choice in product(*signs)
        ]

    def _position(self, day):
        issued, months, done = self.policy["issue_date"], 12 // self.N, 0
        while add_months(issued, (done + 1) * months) <= day:
            done += 1
        began, ends = add_months(issued, done * months), add_months(issued, (done + 1) * months)
        return done, max(0, (day - began).days) / (ends - began).days

    def _time(self, step, share=0):
        return (step - self.zero[0] + share - self.zero[1]) / self.N

    def _break_even(self, shocks):
        """The value is linear in the premium, so two trials fix its root. A scenario does not move it."""
        values = []
        for trial in (0, self.amount):
            self.gross = trial
            values.append(self._value(shocks, self.start))
        return self.amount * values[0] / (values[0] - values[1])

    def _needed_premium(self):
        if self.gross is None:
            raise ValueError("the value needs a gross premium")
        return self.gross

    def _life_rates(self, suffix, shock):
        policy, rates = self.policy, []
        given = table(self.gpv.get("mortality", self.basis["mortality"]), policy["sex" + suffix])
        improvement = self.gpv.get("improvement", self.basis.get("improvement"))
        for t in range(self.net.n):
            age = policy["issue_age" + suffix] + t
            q = given[age] if age < len(given) else 1
            factor = in_year(self.gpv.get("mortality_scale", 1), t) * (policy.get("rating" + suffix) or 1) * (1 + shock)
            factor *= improved(improvement, policy["sex" + suffix], policy.get("issue_date"), t)
            rates.append(1 if q == 1 else min(1, q * factor))
        return rates

    def _endings(self, shock):
        """In each policy year, the chance that the cover ends by death or illness, and the share of it that is paid."""
        rates = [0] * self.net.n if self.net.is_dead else self._yearly_rates(shock)
        if "event" not in self.plan:
            return rates, [1] * self.net.n
        incidence = self.gpv.get("incidence", self.basis["incidence"])
        return rider_rates(self.plan["event"], rates, incidence, self.policy, shock)

    def _lapse_rate(self, t, shock=0):
        return 0 if self.net.is_dead else min(1, in_year(self.gpv.get("lapse", 0), t) * (1 + shock))

    def _yearly_rates(self, shock):
        """The status's q in each policy year."""
        one = self._life_rates("", shock)
        if not self.policy.get("sex_2"):
            return one
        pairs = zip(one, self._life_rates("_2", shock), strict=True)
        if self.policy.get("lives") != "last_survivor":
            return [1 - (1 - a) * (1 - b) for a, b in pairs]
        rates, both, first, second = [], 1, 0, 0  # the chances that both live, only the first, and only the second
        for a, b in pairs:
            alive = both + first + second
            rates.append((both * a * b + first * a + second * b) / alive if alive else 1)
            first, second = (first + both * b) * (1 - a), (second + both * a) * (1 - b)
            both *= (1 - a) * (1 - b)
        return rates

    def _dying(self, q, since, until):
        """The chance of dying between two shares of a policy year, for a status alive at the first."""
        if self.gpv.get("fractional_ages") == "constant_force":
            return 1 - (1 - q) ** (until - since)
        return (until - since) * q / (1 - since * q)

    def _instalment(self, step):
        a_year = min(self.frequency, self.N)
        if self.net.paid_up or step >= self.net.m * self.N or step % (self.N // a_year):
            return 0
        return self._needed_premium() / a_year

    def _refund(self, key, step):
        """A share of the instalments due up to and in this step."""
        share = in_year(self.plan.get("premium_refund", {}).get(key, 0), step // self.N)
        if not share or self.net.is_dead:
            return 0
        a_year = min(self.frequency, self.N)
        due = len(range(0, min(step + 1, self.net.m * self.N), self.N // a_year))
        return share * due * self.gross / a_year

    @cached_property
    def _cover(self):
        """The death benefit of each step, per unit and before any refund."""
        plan = self.plan
        if self.N == 12 and plan.get("death_benefit") == "decreasing" and plan.get("loan_repayments") == "monthly":
            own = self.policy.get("loan_interest")
            return balances(self.steps, (plan.get("loan_interest", 0) if own is None else own) / 12)
        yearly = self.net._death_benefits(plan)
        return [yearly[step // self.N] for step in range(self.steps)]

    def _certain(self, step):
        due = self.plan.get("certain_benefit", {})
        return self.amount * sum(each for t, each in due.items() if step == min(t * self.N, self.steps))

    def _survival(self, step):
        """All that is due to a policy in force when this many steps are complete."""
        return self._certain(step) + (0 if self.net.is_dead else self._if_alive(step))

    def _if_alive(self, step):
        staged = self.plan.get("survival_benefit", {})
        if step == self.steps:
            maturity = staged.get(self.net.n, 0 if self.policy["product"] == "term" else 1)
            return self.amount * maturity + self._refund("at_end", step - 1)
        return 0 if step % self.N else self.amount * staged.get(step // self.N, 0)

    @cached_property
    def _reserves(self):
        method = self.gpv["surrender_value"]["reserve"]
        reserves = list(self.net.reserves(method))
        if self.single and not self.net.paid_up:
            reserves[0] = self.net.net_premiums(method)[0]
        return reserves

    def _surrender(self, step, gone=1):
        """What a lapse takes when this share of the step has gone."""
        given, (t, k) = self.gpv.get("surrender_value", 0), divmod(step, self.N)
        g = (k + gone) / min(self.N, self.steps - t * self.N)
        if not isinstance(given, dict):
            if self.gpv.get("surrender_between_years") != "interpolated":
                return self.amount * in_year(given, t)
            before = in_year(given, t - 1) if t else in_year(given, 0) * self.single
            return (1 - g) * max(0, self.amount * before - self._survival(t * self.N)) + g * self.amount * in_year(
                given, t
            )
        if "unexpired_premium" in given:
            if not self.single:
                raise ValueError("unexpired_premium needs a single premium")
            return in_year(given["unexpired_premium"], t) * self._needed_premium() * (1 - (step + gone) / self.steps)
        reserve = (1 - g) * (self._reserves[t] - self.net.s[t]) + g * self._reserves[t + 1]
        return self.amount * in_year(given.get("share", 1), t) * max(0, reserve)

    def _inflated(self, each, time):
        if "prices_at" in self.gpv:
            time += (self.prices_from - self.gpv["prices_at"]).days / 365.25
        return self.count * each * (1 + self.gpv.get("inflation", 0)) ** time

    def _at_start(self, step, shocks):
        """The flows at the start of a step, for a policy then in force."""
        t, premium = step // self.N, self._instalment(step)
        upkeep = {key: in_year(given, t) for key, given in self.gpv.get("upkeep", {}).items()}
        expenses = premium * upkeep.get("of_premium", 0) + self.amount * upkeep.get("of_sum_assured", 0) / self.N
        expenses += self._inflated(upkeep.get("per_policy", 0), self._time(step)) / self.N
        if step == 0 and not self.net.is_dead:
            costs = self.gpv.get("acquisition", {})
            expenses += self.count * costs.get("per_policy", 0) + self.amount * costs.get("of_sum_assured", 0)
            expenses += costs.get("of_premium", 0) * sum(map(self._instalment, range(min(self.N, self.steps))))
        return {
            "survival": self._survival(step),
            "premiums": premium,
            "commission": premium * in_year(self.gpv.get("commission", 0), t),
            "expenses": expenses * (1 + shocks["expenses"]),
        }

    def _project(self, shocks, start, stop=None):
        """From one position to another, or to the end. With a date, the start flows of its own step are past."""
        last, last_share = stop or (self.steps, 0)
        rates, shares_paid = self._endings(shocks["mortality"])
        place = {"start": 0, "middle": 0.5, "end": 1}[self.gpv.get("claims", "middle")]
        flows, alive, deaths, lapses = [], 1, 0, 0
        for step in range(start[0], min(last + 1, self.steps)):
            t, k = divmod(step, self.N)
            if self.on is None or step > self.start[0]:
                due = {"survival": self._survival(step)} if self.net.is_dead else self._at_start(step, shocks)
                flows += [(self._time(step), kind, alive * amount) for kind, amount in due.items()]
                flows.append((self._time(step), "survival", deaths * self._certain(step)))

            since, until = start[1] if step == start[0] else 0, last_share if step == last else 1
            died = alive * min(1, self._dying(rates[t], (k + since) / self.N, (k + until) / self.N))
            time = self._time(step, since + place * (until - since))
            expense = self._inflated(self.gpv.get("claim_expense", 0), time) * (1 + shocks["expenses"])
            benefit = self.amount * self._cover[step] + self._refund("on_death", step)
            flows.append((time, "death", died * shares_paid[t] * benefit))
            flows.append((time, "expenses", died * shares_paid[t] * expense))
            alive, deaths = alive - died, deaths + died

            w = self._lapse_rate(t, shocks["lapse"])
            if w and step < min(last, self.steps - 1):
                lapsed = alive * (1 - (1 - w) ** (1 / self.N))
                flows.append((self._time(step + 1), "surrender", lapsed * self._surrender(step)))
                alive, lapses = alive - lapsed, lapses + lapsed
        if last >= self.steps:
            flows.append((self._time(self.steps), "survival", alive * self._survival(self.steps)))
            flows.append((self._time(self.steps), "survival", deaths * self._certain(self.steps)))
            alive = 0
        states = ({"none": deaths} if "certain_benefit" in self.plan else {}) | {self.net.state: alive}
        flows = [flow for flow in flows if flow[2]]
        return {"flows": flows, "deaths": deaths, "lapses": lapses, "in_force": alive, "states": states}

    def _present_values(self, shocks, start):
        values, base = dict.fromkeys(KINDS, 0.0), self._discount(self._time(*start), shocks["discount"])
        for time, kind, amount in self._project(shocks, start)["flows"]:
            values[kind] += amount * self._discount(time, shocks["discount"]) / base
        return values

    def _value(self, shocks, start):
        values = self._present_values(shocks, start)
        return sum(-value if kind == "premiums" else value for kind, value in values.items())

    def _unearned_premium(self):
        if self.net.months > 12 or self.net.is_dead:
            return None
        if self.net.paid_up:
            return 0.0
        held = self._needed_premium() / self.frequency * (1 - self.gpv.get("unearned_deduction", 0))
        if self.on is None:
            return held
        months = [*range(0, self.net.months, 12 // self.frequency), self.net.months]
        days = [add_months(self.policy["issue_date"], month) for month in months]
        paid, runs_to = next((a, b) for a, b in pairwise(days) if a <= self.on < b)
        return held * (runs_to - self.on).days / (runs_to - paid).days

    def _reinsurance_asset(self, pv_death):
        treaty = self.gpv.get("reinsurance")
        if not treaty:
            return 0.0
        kept = min((1 - treaty.get("quota_share", 0)) * self.amount, self.count * treaty.get("retention", self.amount))
        if self.policy.get("ceded_sum_assured") is not None:
            kept = self.amount - self.policy["ceded_sum_assured"]
        elif self.policy.get("ceded_share") is not None:
            kept = self.amount * (1 - self.policy["ceded_share"])
        return (1 - kept / self.amount) * pv_death * (1 - treaty["premium"])

    def row(self, floor="policy", cash_value_floor=False):
        """The amounts of the policy's row of `gpv`, or None if it is not in force."""
        if not self.in_force:
            return None
        values = self._present_values(self.best, self.start)
        best, calculated = sum(values.values()) - 2 * values["premiums"], self.calculated()
        reserve = unearned = self._unearned_premium()
        if unearned is None:
            reserve = max(calculated, 0) if floor == "policy" else calculated
        cash_value_floor = not self.net.is_dead and cash_value_floor
        if cash_value_floor and self.policy.get("cash_value") is not None:
            reserve = max(reserve, self.policy["cash_value"])
        elif cash_value_floor == "surrender_value":
            reserve = max(reserve, self._surrender(*self.start))
        return {f"pv_{kind}": value for kind, value in values.items()} | {
            "best_estimate": best,
            "calculated": calculated,
            "margin": calculated - best,
            "unearned_premium": unearned,
            "reserve": reserve,
            "mortality_margin": self.taken["mortality"],
            "lapse_margin": self.taken["lapse"],
            "reinsurance_asset": self._reinsurance_asset(values["death"]),
        }

    def calculated(self):
        return self._value(self.loaded, self.start) if self.in_force else 0

    def ledger(self, years=None):
        """Each value takes a projection of its own."""
        steps = [min(t * self.N, self.steps) for t in years or range(self.net.n + 1)]
        return [
            self._value(self.loaded, (step, 0)) if self.in_force and (not self.on or step > self.start[0]) else None
            for step in steps
        ]

    def death_benefits(self):
        """What a claim costs in each policy year, on best estimates and with whole years of premium."""
        net, shares = self.net, self.plan.get("premium_refund", {}).get("on_death", 0)
        return [
            paid * (cover * self.amount + in_year(shares, t) * min(t + 1, net.m) * (self.gross or 0))
            for t, (cover, paid) in enumerate(zip(net._death_benefits(self.plan), self._endings(0)[1], strict=True))
        ]

    def flows(self, margins):
        """(time, kind, undiscounted expected amount), without those of 0. Premiums are positive too."""
        return self._project(self.loaded if margins else self.best, self.start)["flows"] if self.in_force else []

    def until(self, closing, margins):
        """The part of the projection up to the close of a later date, for a policy in force at its start."""
        stop = self._position(closing)
        part = self._project(self.loaded if margins else self.best, self.start, stop)
        return part | {"elapsed": self._time(*stop) - self._time(*self.start)}
