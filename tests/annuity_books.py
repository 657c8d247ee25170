"""Seeded books of four families: annuities, certain benefits, riders, and any cover under improving mortality."""

import random
from datetime import date, timedelta
from itertools import product

import polars as pl

from tests.books import BASES, METHODS, PLANS, random_policy
from tests.gross_books import for_product, for_scalar, random_gpv, with_close_settings
from tests.scalar import add_months, blank_state, life_rates, rider_rates, table
from tests.scalar_annuity import projected, valued, with_spouse

FAMILIES = ("annuity", "certain", "rider", "improved")
IMPROVEMENTS = [
    {"rate": 0.01, "from": 2019},
    {"rate": {"male": 0.025, "female": 0.005}, "from": 1995},
    {"rate": 0.015, "from": 2030},
]
INCIDENCES = [0.002, {"law": "gompertz", "b": 3e-4, "c": 1.06}, "tmi_2011", 0.3]
_SHAPES = {
    "LIFE": {},
    "SURE": {"guaranteed": 5, "escalation": 0.03},
    "LATER": {"deferred": 3, "guaranteed": 10},
    "SOON": {"deferred": 1, "guaranteed": 1, "escalation": 0.1},
    "AT56": {"starts_at_age": 56, "guaranteed": 2, "escalation": 0.05},
    "AT60": {"starts_at_age": 60},
    "PAIR": {"spouse": 1.0},
    "WIDOW": {"spouse": 0.6, "husband_older_by": 3},
    "FAMILY": {"spouse": 0.75, "husband_older_by": 4, "guaranteed": 5, "escalation": 0.06},
}
_REFUNDS = {
    "": {},
    "-BACK": {"premium_refund": {"on_death": [0.5, 1.0, 1.1]}},
    "-REST": {"premium_refund": {"on_death": 1.0, "less_payments": True}},
}
ANNUITIES = {
    f"{shape}-{frequency}-{timing.upper()}{refund}": _REFUNDS[refund]
    | {"product": "annuity", "annuity": _SHAPES[shape] | {"frequency": frequency, "timing": timing}}
    for shape, frequency, timing, refund in product(_SHAPES, (1, 2, 4, 12), ("advance", "arrears"), _REFUNDS)
}
CERTAIN = {
    "SCHOOL": {"certain_benefit": {1: 0.05, 3: 0.1, 5: 0.3}},
    "STAGES": {"certain_benefit": {2: 0.1, 5: 0.2}, "survival_benefit": {1: 0.05, 2: 0.15, 5: 0.3}},
    "COLLEGE": {"certain_benefit": {2: 0.25, 10: 1.0}, "death_benefit": [0.25, 0.5]},
    "SAVER": {"certain_benefit": {2: 0.5}, "premium_refund": {"at_end": 0.5, "on_death": 1.0}},
    "ONCE": {"certain_benefit": {1: 0.5}},
}
EVENTS = ("accident", "illness", "illness_or_death")
RIDERS = {
    f"{event}-{name}".upper(): PLANS.get(name, {}) | {"event": event} for event in EVENTS for name in (None, *PLANS)
}
ALL_PLANS = PLANS | ANNUITIES | CERTAIN | RIDERS


def plan_of(record):
    return ALL_PLANS.get(record["plan"], {})


def deferral(record):
    terms = plan_of(record).get("annuity", {})
    return terms.get("deferred") or max(0, terms.get("starts_at_age", 0) - record["issue_age"])


def states_of(record, on):
    """What its `alive` may be on a date."""
    plan, starts = plan_of(record), add_months(record["issue_date"], 12 * deferral(record))
    if (on < starts) if on else deferral(record):
        return ["first"]
    if "spouse" in plan.get("annuity", {}):
        has_spouse = with_spouse(record, plan["annuity"]).get("sex_2")
        return ["both", "first", "second", "none"] if has_spouse else ["first", "none"]
    return ["first", "none"] if "annuity" in plan or "certain_benefit" in plan else ["first"]


class Book:
    """One family's records, with the bases that its number picks. A record's `sum_assured` is an annuity's first.

    A third of the records are twins of the one before, but for one thing that must put them in another cell.
    """

    def __init__(self, family, number, size, on, gross=False):
        self.family, self.number, self.on = family, number, on
        self.rng = random.Random(f"{family} {number}")
        self.unimproved, self.basis = self._bases()
        self.gpv = self._gpv() if gross else None
        self.has_crvm = family == "annuity" or number % 2 == 0
        self.methods = [method for method in METHODS if self.has_crvm or method != "crvm"]
        self.mean = number % 4 == 3
        self.per, self.is_current = ("month", "year")[number % 2], bool(on) and number % 3 == 0
        self.records = []
        while len(self.records) < size:
            is_twin = self.records and self.rng.random() < 1 / 3
            record = self._twin(self.records[-1]) if is_twin else getattr(self, f"_{family}")()
            if record and self._can_be_projected(record):
                self.records.append(self._priced(record | {"policy_id": f"R{len(self.records)}"}))

    def _bases(self):
        number, basis = self.number, BASES[self.number % len(BASES)]
        if self.family == "rider":
            basis = basis | {"incidence": INCIDENCES[number % 4]}
        if self.family != "improved" and number % 3 != 1:
            return basis, basis
        basis = basis | ({"mortality_scale": 2.5} if number % 4 < 2 else {})
        return basis, basis | {"improvement": IMPROVEMENTS[(number + number // 3) % 3]}

    def _gpv(self):
        number = self.number
        gpv = with_close_settings(random_gpv(self.rng, number), number, self.on is not None)
        if number % 4 == 1:
            gpv |= {"surrender_between_years": "interpolated", "surrender_value": [0.02, 0.45, 0.12, 0.3, 0.6]}
        if number % 5 in (1, 3):
            gpv |= {"improvement": {"rate": {"male": 0.004, "female": 0.02}, "from": 2022}}
        return gpv | ({"incidence": INCIDENCES[number // 3 % 2]} if self.family == "rider" and number % 3 == 0 else {})

    def _issue_date(self, durations):
        """On the valuation date's own day of the month, the day after, a month's end, or any day."""
        rng = self.rng
        day = add_months(self.on or date(2025, 12, 31), -12 * min(40, max(0, rng.choice(durations))))
        same_day = add_months(day, -rng.choice([0, 0, 1, 3, 6, 11]))
        month_end = date(day.year - 1, rng.choice([1, 3, 8, 12]), rng.choice([29, 30, 31]))
        any_day = day - timedelta(rng.randrange(365))
        return rng.choice([same_day, same_day + timedelta(1), month_end, any_day, any_day, date(2024, 2, 29)])

    def _life(self, suffix):
        rng, sex = self.rng, self.rng.choice("MF")
        last = len(life_rates({"sex": sex, "issue_age": 0}, self.unimproved)) - 1
        age = rng.choice([last, last - 1, last - 6, 40, 53, 55, 56, 58, *rng.sample(range(45, 85), 3)])
        return {f"sex{suffix}": sex, f"issue_age{suffix}": age, f"rating{suffix}": rng.choice([None, None, 0.75, 3.0])}

    def _annuity(self):
        rng, name = self.rng, self.rng.choice(list(ANNUITIES))
        terms, amount = ANNUITIES[name]["annuity"], rng.choice([12.0, 6e6, 1234567.89])
        record = {"plan": name, "product": "annuity", "sum_assured": amount} | self._life("")
        if "spouse" in terms and rng.random() < 0.6:
            record |= self._life("_2")
        couple = with_spouse(record, terms)
        lives = [suffix for suffix in ("", "_2") if couple.get(f"sex{suffix}")]
        for suffix in lives:
            if couple[f"issue_age{suffix}"] >= len(
                life_rates({"sex": couple[f"sex{suffix}"], "issue_age": 0}, self.unimproved)
            ):
                return None
        years = [len(life_rates(couple, self.unimproved, suffix)) for suffix in lives]
        d, guaranteed = deferral(record), terms.get("guaranteed", 0)
        if d >= years[0]:
            return None
        longest, shortest = max(*years, d + guaranteed), d + max(1, guaranteed)
        term = rng.choice([None, None, None, shortest, min(shortest + 4, longest), longest])
        n, is_refunded = term or longest, "premium_refund" in ANNUITIES[name]
        paying = rng.choice([None, 1, max(d, 1), max(d - 1, 1)])
        premium = rng.choice([None] * (not is_refunded) + [2.3, 11.0])
        record |= {
            "term": term,
            "premium_term": paying,
            "gross_premium": premium and premium * amount / (paying or max(d, 1)),
            "premium_frequency": rng.choice([1, 2, 4, 12]) if n > 1 else 1,
            "cash_value": rng.choice([None, None, None, 9 * amount]),
            "status": "paid_up" if rng.random() < 0.15 and not is_refunded else "in_force",
            "issue_date": self._issue_date([0, 1, d - 1, d - 1, d, d + guaranteed - 1, d + guaranteed, n - 1, n // 2]),
        }
        return self._in_some_state(record)

    def _in_some_state(self, record):
        states = states_of(record, self.on)
        may_be_blank = "both" in states or blank_state(plan_of(record)) == "first"
        return record | {"alive": self.rng.choice(states + [None] * may_be_blank)}

    def _cover(self):
        return random_policy(self.rng, 0, self.unimproved, shapes=not self.has_crvm)

    def _certain(self):
        rng, record, name = self.rng, self._cover(), self.rng.choice(list(CERTAIN))
        plan, last = CERTAIN[name], max(CERTAIN[name]["certain_benefit"])
        years = record["term"] or len(life_rates(record, self.unimproved))
        if record.get("sex_2") or years < last or (record["product"] == "pure_endowment" and "death_benefit" in plan):
            return None
        if record["term"] and rng.random() < 0.5:
            months = 12 * last - rng.choice([0, 0, 1, 7])
            record |= {
                "term": last,
                "term_months": months,
                "premium_term": min(record["premium_term"], max(1, months // 12)),
            }
        if "premium_refund" in plan:
            record |= {"status": "in_force", "gross_premium": 0.02 * record["sum_assured"]}
        record |= {"plan": name, "issue_date": self._issue_date([0, 0, 1, 2, last - 1, last - 1, last])}
        return self._in_some_state(record | ({"premium_term": 1} if self.has_crvm else {}))

    def _rider(self):
        record, event, incidence = self._cover(), self.rng.choice(EVENTS), self.basis["incidence"]
        if record.get("sex_2") or record["product"] != "term":
            return None
        if not isinstance(incidence, float) and record["issue_age"] + record["term"] > len(
            table(incidence, record["sex"])
        ):
            return None
        ending, _ = rider_rates(event, life_rates(record, self.unimproved), incidence, record)
        return (
            None
            if max(ending[: record["term"] - 1], default=0) > 0.999
            else record | {"plan": f"{event}-{record['plan']}".upper()}
        )

    def _improved(self):
        """Some terms run to the end of the improved table, which may be later than that of the unimproved."""
        record = self._cover()
        if record["term"] and not record["plan"] and self.rng.random() < 0.3:
            years = self.net(record | {"product": "whole_life"}).n
            record |= {"term": years, "term_months": 12 * years}
        return record

    def _twin(self, record):
        changes = [self._in_some_state(record)] * ("alive" in record)
        if "improvement" in self.basis and record["plan"] not in ANNUITIES and record["term"] is None:
            changes.append(record | {"issue_date": add_months(record["issue_date"], -24)})
        elif "improvement" not in self.basis or (record["term"] or 0) < 11:
            changes.append(record | {"issue_date": add_months(record["issue_date"], -12)})
        if record["gross_premium"]:
            changes.append(record | {"gross_premium": record["gross_premium"] / 2})
        return self.rng.choice(changes or [None])

    def _can_be_projected(self, record):
        is_yearly = (
            plan_of(record).get("annuity", {}).get("frequency", 1) == 1 and not (record.get("term_months") or 0) % 12
        )
        return is_yearly or not self.gpv or self.gpv["step"] == "month"

    def _priced(self, record):
        """A gross premium is left blank wherever it may be, at least now and then."""
        record |= {"policy_count": self.rng.choice([1, 1, 7])}
        is_dead = record.get("alive") in ("second", "none")
        is_needed = "premium_refund" in plan_of(record)
        if self.gpv:
            is_immediate = record["product"] == "annuity" and not deferral(record)
            is_needed |= (bool(self.on) or record["status"] == "paid_up") and not is_immediate
            if "unexpired_premium" in self.gpv["surrender_value"]:
                record |= {"premium_term": 1, "premium_frequency": 1}
        if is_dead and self.rng.random() < 0.5:
            return record | {"gross_premium": None}
        if is_needed and not record["gross_premium"]:
            return record | {"gross_premium": (3 if record["product"] == "annuity" else 0.03) * record["sum_assured"]}
        return record

    def net(self, record, basis=None):
        return valued(record, basis or self.basis, plan_of(record))

    def projection(self, record, on, gpv=None, **more):
        return projected(record, self.basis, for_scalar(gpv or self.gpv), plan_of(record), on, **more)

    def extract(self, records=None, on=None):
        """As an insurer writes it: an annuity has its own column, by the month or the year, as first paid or as now."""
        rows = []
        for record in records or self.records:
            if record["product"] == "annuity":
                amount, day = record["sum_assured"] / {"month": 12, "year": 1}[self.per], on or self.on
                if self.is_current:
                    years = range(deferral(record) + 1, self.net(record).n)
                    rises = sum(add_months(record["issue_date"], 12 * t) <= day for t in years)
                    amount *= (1 + plan_of(record)["annuity"].get("escalation", 0)) ** rises
                record = record | {"annuity": amount, "sum_assured": None}
            rows.append(record)
        return pl.from_dicts(rows, infer_schema_length=None)

    def settings(self, folder=None, basis=None, gpv=None, **more):
        """With a gross premium basis, `more` goes under [gpv]."""
        settings = {
            "methods": self.methods,
            "interim": "mean" if self.mean else "interpolated",
            "basis": [basis or self.basis],
            "plans": {record["plan"]: plan_of(record) for record in self.records if record["plan"]},
            "input": {"decimal": "."},
        }
        if self.family == "annuity":
            settings["input"] |= {"annuity_per": self.per, "annuity_is": "current" if self.is_current else "first"}
        if self.gpv:
            settings |= {"methods": ["gpv"], "gpv": {"basis": [for_product(gpv or self.gpv, folder)]} | more}
        return settings
