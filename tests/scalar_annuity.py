"""An independent implementation of annuities: payment by payment, over the chances of the four `alive` states.

It shares no code with the package. A record's `sum_assured` is here its first year's annuity.
"""

from functools import cache, cached_property
from itertools import product
from statistics import fmean

from tests.scalar import Policy, in_year, life_rates, survival
from tests.scalar_gpv import Projection

LIVES = {"both": {1, 2}, "first": {1}, "second": {2}, "none": set()}


def with_spouse(policy, terms):
    if policy.get("sex_2") or "husband_older_by" not in terms:
        return policy
    sex, sign = {"M": ("F", -1), "F": ("M", 1)}[policy["sex"]]
    return policy | {"sex_2": sex, "issue_age_2": policy["issue_age"] + sign * terms["husband_older_by"]}


def three_statuses(one, two):
    """Each year's q of the first life, the second, and the two together."""
    return one, two, [1 - (1 - a) * (1 - b) for a, b in zip(one, two, strict=True)]


def living(state):
    """Whether each of the three statuses is alive."""
    return [float(lives <= LIVES[state]) for lives in ({1}, {2}, {1, 2})]


def states(x, y, xy, kept):
    """The chance of each state, from those of the statuses, and the chance `kept` that the policy has not ended."""
    chances = {"both": xy, "first": x - xy, "second": y - xy, "none": kept - x - y + xy}
    return {state: chance for state, chance in chances.items() if chance}


class Annuity(Policy):
    """Everything is per unit of the first year's annuity, in the record's own state."""

    def __init__(self, policy, basis, plan):
        self.terms = terms = plan["annuity"]
        self._describe(policy := with_spouse(policy, terms), basis, plan)
        self.d = d = max(0, terms.get("starts_at_age", 0) - policy["issue_age"]) + terms.get("deferred", 0)
        self.guaranteed = terms.get("guaranteed", 0)
        one, two = life_rates(policy, basis), life_rates(policy, basis, "_2") if policy.get("sex_2") else []
        self.horizon = max(len(one), len(two), d + self.guaranteed)
        self.n = n = policy.get("term") or self.horizon
        self.months, self.m = 12 * n, policy.get("premium_term") or max(d, 1)
        self.statuses = three_statuses(*((rates + [1] * n)[:n] for rates in (one, two)))
        self._lasting = cache(lambda t: [survival(rates[t:]) for rates in self.statuses])
        self.q = {"second": self.statuses[1], "none": [0] * n}.get(self.state, self.statuses[0])
        self.alive = survival(self.q)
        self._surviving = cache(lambda t: survival(self.q[t:]))

        frequency, is_late = terms["frequency"], terms["timing"] == "arrears"
        self.due = {  # by months since issue: the full payment, and whether it is guaranteed
            12 * d + 12 * (k + is_late) // frequency: (
                (1 + terms.get("escalation", 0)) ** (k // frequency) / frequency,
                k < self.guaranteed * frequency,
            )
            for k in range((n - d) * frequency)
        }
        self.s = [self.payment(12 * t, self.state) for t in range(n + 1)]
        self.paid_by = cache(lambda month: sum(full for when, (full, _) in self.due.items() if when <= month))
        self.refunds = [self._refund(t) for t in range(n)]
        self.b = [self._claims(self.i) * each for each in self.refunds]
        self.c = self.v * self.q[0] * self.b[0]
        self._weights = cache(self._weigh)

    @cached_property
    def B(self):
        return [self._benefits(t) for t in range(self.n + 1)]

    @cached_property
    def P(self):
        return self.B[0] / self.annuity(0, self.m)

    def payment(self, month, state):
        full, is_guaranteed = self.due.get(month, (0, False))
        if is_guaranteed or state in ("both", "first"):
            return full
        return full * self.terms.get("spouse", 0) if state == "second" else 0

    def expected_payment(self, month, chances):
        return sum(chance * self.payment(month, state) for state, chance in chances.items())

    def less_payments(self, refund, month):
        """What is left of a refund for a death in this policy month."""
        return max(0, refund - self.paid_by(month)) if self.plan["premium_refund"].get("less_payments") else refund

    def _refund(self, t):
        if self.is_dead or "premium_refund" not in self.plan:
            return 0
        premiums = min(t + 1, self.m) * self.policy["gross_premium"] / self.policy["sum_assured"]
        refund = in_year(self.plan["premium_refund"]["on_death"], t) * premiums
        return fmean(self.less_payments(refund, month) for month in range(12 * t, 12 * t + 12))

    def can_be_alive(self, t):
        return all(self._lasting(0)[life - 1][t] > 0 for life in LIVES[self.state])

    def chances(self, start, end):
        (t, h), (u, f) = start, end
        now = [
            is_alive * lasting[u - t] * (1 - f * rates[u] if f else 1) / (1 - h * rates[t] if h else 1)
            for is_alive, lasting, rates in zip(living(self.state), self._lasting(t), self.statuses, strict=True)
        ]
        if self.is_dead or t >= self.d:
            return states(*now, kept=1)
        return states(*now, kept=now[0] if u < self.d else self._lasting(t)[0][self.d - t] / (1 - h * self.q[t]))

    def _weigh(self, u):
        """Year u + 1's inner payments in each state, valued at u, and split between the chances at its two ends.

        Deaths are spread evenly, so a state's chance at a payment lies on the line between those two.
        """
        weights = {state: [0, 0] for state in LIVES}
        for month, state in product(self.inside(u), LIVES):
            f = month % 12 / 12
            worth = self.v**f * self.payment(month, state)
            weights[state][0] += (1 - f) * worth
            weights[state][1] += f * worth
        return weights

    def _expected_inside(self, u, at_start, at_end):
        weights = self._weights(u)
        return sum(
            each * weights[state][side] for side, end in enumerate((at_start, at_end)) for state, each in end.items()
        )

    def _benefits(self, t):
        chances = {u: self.chances((t, 0), (u, 0)) for u in range(t, self.n + 1)}
        value = sum(self.v ** (u - t) * self.expected_payment(12 * u, each) for u, each in chances.items())
        for u in range(t, self.n):
            value += self.v ** (u - t) * self._expected_inside(u, chances[u], chances[u + 1])
            value += self.discount(t, u) * self.q[u] * self.v * self.b[u]
        return value

    def discount(self, t, u):
        return self.v ** (u - t) * self._surviving(t)[u - t]

    def premiums(self, method):
        return super().premiums(method if method in ("zillmer", "premium_sufficiency") else "net_level")

    def inside(self, t):
        return {month: self.payment(month, self.state) for month in range(12 * t + 1, 12 * t + 12) if month in self.due}

    def interest_and_cost(self, t, method):
        reserves, inside = self.reserves(method), self.inside(t)
        grown = sum(payment * (1 + self.i) ** (t + 1 - month / 12) for month, payment in inside.items())
        interest = self.i * (reserves[t] - self.s[t] + self.net_premiums(method)[t]) - (grown - sum(inside.values()))
        chances = self.chances((t, 0), (t + 1, 0))
        expected = self.q[t] * self.b[t] + (1 + self.i) * self._expected_inside(t, {self.state: 1}, chances)
        for state, chance in chances.items():
            expected += chance * self.in_state(state).reserves(method)[t + 1]
        return interest, reserves[t + 1] + grown - expected


class AnnuityProjection(Projection):
    contract = Annuity

    def _yearly_rates(self, shock):
        return self._life_rates("", shock)

    def _lapse_rate(self, t, shock=0):
        return super()._lapse_rate(t, shock) if t < self.net.d else 0

    def _survival(self, step):
        """Payments depend on the state, so `_project` adds them."""
        return 0

    def _surrender(self, step, gone=1):
        return super()._surrender(step, gone) if step < self.net.d * self.N else 0

    def _unearned_premium(self):
        return None

    def _reinsurance_asset(self, pv_death):
        return 0.0

    def death_benefits(self):
        return [self.amount * each for each in self.net.refunds]

    def _project(self, shocks, start, stop=None):
        net, (last, last_share), months = self.net, stop or (self.steps, 0), 12 // self.N
        if net.terms["frequency"] > self.N:
            raise ValueError("yearly steps need a frequency of 1")
        spouse = self._life_rates("_2", shocks["mortality"]) if self.policy.get("sex_2") else [1] * net.n
        statuses = three_statuses(self._life_rates("", shocks["mortality"]), spouse)
        place = {"start": 0, "middle": 0.5, "end": 1}[self.gpv.get("claims", "middle")]
        flows, alive, kept, deaths, lapses = [], living(net.state), 1, 0, 0

        def pay(step):
            expected = net.expected_payment(step * months, states(*alive, kept))
            flows.append((self._time(step), "survival", self.amount * expected))

        for step in range(start[0], min(last + 1, self.steps)):
            t, k = divmod(step, self.N)
            if self.on is None or step > self.start[0]:
                pay(step)
                anyone = alive[0] + alive[1] - alive[2]  # with a spouse, the only premium is at issue
                flows += [(self._time(step), kind, anyone * due) for kind, due in self._at_start(step, shocks).items()]

            since, until = start[1] if step == start[0] else 0, last_share if step == last else 1
            dying = [min(1, self._dying(rates[t], (k + since) / self.N, (k + until) / self.N)) for rates in statuses]
            died, time = alive[0] * dying[0], self._time(step, since + place * (until - since))
            if refund := self._refund("on_death", step):
                flows.append(
                    (time, "death", died * self.amount * net.less_payments(refund / self.amount, step * months))
                )
            expense = self._inflated(self.gpv.get("claim_expense", 0), time) * (1 + shocks["expenses"])
            flows.append((time, "expenses", died * expense))
            alive, deaths = [each * (1 - q) for each, q in zip(alive, dying, strict=True)], deaths + died

            if step < min(last, net.d * self.N - 1) and (w := self._lapse_rate(t, shocks["lapse"])):
                lapsed = alive[0] * (1 - (1 - w) ** (1 / self.N))
                flows.append((self._time(step + 1), "surrender", lapsed * self._surrender(step)))
                alive[0], lapses = alive[0] - lapsed, lapses + lapsed
            if t < net.d and not net.is_dead:
                kept = alive[0]
        if last >= self.steps:
            pay(self.steps)
        flows = [flow for flow in flows if flow[2]]
        return {"flows": flows, "deaths": deaths, "lapses": lapses, "states": states(*alive, kept)}


def valued(policy, basis, plan=None):
    return (Annuity if "annuity" in (plan or {}) else Policy)(policy, basis, plan)


def projected(policy, basis, gpv, plan=None, *args, **more):
    return (AnnuityProjection if "annuity" in (plan or {}) else Projection)(policy, basis, gpv, plan, *args, **more)
