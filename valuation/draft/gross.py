"""The gross premium basis that a draft offers: `[gpv.defaults]`, and a `[[gpv.basis]]` for each plan and currency."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from valuation.basis.gpv import GPV
from valuation.basis.plans import fold_plan
from valuation.basis.settings import Settings
from valuation.basis.write import Setting, as_value
from valuation.draft.survey import Survey
from valuation.draft.workbook import Offer, TriedSheet
from valuation.ingest.vocabulary.spellings import words
from valuation.messages import Message, at, sentences
from valuation.messages.message import TOML_LINE
from valuation.spec.assumptions import ASSUMPTIONS

Part = Message | str  # prose, or a line on offer. "" is a blank line
# The form of each value. Its place is held by "?", which a run refuses, so that no example is valued by mistake.
_FORMS = {
    "discount": '"6.5%"',
    "mortality_scale": '"90%"',
    "lapse": '["10%", "6%", "3%"]',
    "commission": '["40%", "10%", "0%"]',
    "acquisition.per_policy": "300_000",
    "acquisition.of_premium": '"10%"',
    "acquisition.of_sum_assured": '"0.5%"',
    "upkeep.per_policy": "120_000",
    "upkeep.of_premium": '"3%"',
    "upkeep.of_sum_assured": '"0.05%"',
    "claim_expense": "500_000",
    "inflation": '"4%"',
    "margin.mortality": '"10%"',
    "margin.lapse": '"20%"',
    "margin.expenses": '"5%"',
    "margin.discount": '"-0.5%"',
    "unearned_deduction": '"20%"',
}
_SURRENDER_FORMS = '0, [0, "5%", "12%"], { reserve = "net_level", share = "80%" }, { unexpired_premium = "60%" }'
_CHOICES = {  # each under its key in the catalogue
    "prices_at": 'prices_at = "?"  # 2025-12-31',
    "adverse": 'margin.adverse = ["lapse"]',
    "between_years": 'surrender_between_years = "interpolated"',
    "reinsurance": 'reinsurance = { premium = "?" }  # "90%"',
}
_IN_A_CURRENCY = ["discount", *(each.setting for each in ASSUMPTIONS.values() if each.limits.kind == "amount")]


def _blank(setting: str, has_example: bool = True) -> str:
    return f'{setting} = "?"' + (f"  # {_FORMS.get(setting, _SURRENDER_FORMS)}" if has_example else "")


def _line(offer: Offer) -> str:
    return f"{offer.setting} = {as_value(offer.declared)}"


def _lines(offers: Iterable[Offer]) -> Iterator[Part]:
    for note, group in groupby(offers, key=lambda offer: offer.note):
        yield from [note] if note else []
        yield from map(_line, group)


def _quoted(offers: Iterable[Offer]) -> str:
    return "".join(TOML_LINE + _line(offer) for offer in offers)


def own_currency(given: Setting) -> str:
    return str(given.get("currency", Settings.model_fields["currency"].default)).upper()


def plans_and_currencies(survey: Survey, given: Setting) -> list[tuple[str, str]]:
    """Each plan that is not left out, in each of its currencies."""
    plans = {fold_plan(code): plan for code, plan in given.get("plans", {}).items()}
    spelled = {fold_plan(code): code for code in (*reversed(survey.plans), *given.get("plans", {}))}
    found = {
        (spelled[fold_plan(code)], currency)
        for code in survey.plans
        if "exclude" not in plans.get(fold_plan(code), {})
        for currency in survey.currencies.get(fold_plan(code)) or [own_currency(given)]
    }
    return sorted(found)


def _named_plans(sheet: TriedSheet, plans: Iterable[str]) -> list[str]:
    """Those that a sheet seems to be for, by its name. "NT DWG01" may be for DWG01U too."""
    name = f" {' '.join(words(sheet.name))} "
    named = [fold_plan(code) for code in plans if words(code) and f" {' '.join(words(code))} " in name]
    return [code for code in plans if fold_plan(code).startswith(tuple(named))]


class _Offers:
    """Where each setting that reads a sheet goes: in the defaults, or in the bases that it is for."""

    def __init__(self, sheets: Sequence[TriedSheet], plans: list[str]) -> None:
        self.sheets, self.plans = sheets, plans
        self.defaults = [offer for sheet in sheets for offer in sheet.offers if self._is_default(sheet, offer)]

    def _for_plans(self, sheet: TriedSheet, offer: Offer) -> list[str]:
        return _named_plans(sheet, self.plans) if offer.plans is None else []

    def _is_default(self, sheet: TriedSheet, offer: Offer) -> bool:
        return not offer.currency and not self._for_plans(sheet, offer)

    def listed(self, are_offered: bool) -> Iterator[Part]:
        """Each sheet, with its settings. They are only quoted unless they `are_offered`."""
        for sheet in self.sheets:
            here = [offer for offer in sheet.offers if are_offered and self._is_default(sheet, offer)]
            rest = [offer for offer in sheet.offers if offer not in here]
            said = Message("draft.readable") if sheet.offers else None
            yield from ("", at(sheet.place, sentences(said, *sheet.notes)), *_lines(here))
            if rest and are_offered:
                yield Message(
                    "draft.offered_below",
                    names=sorted(
                        {name for each in rest for name in self._for_plans(sheet, each) or [str(each.currency)]}
                    ),
                )
            elif rest:
                yield Message("draft.to_paste", lines=_quoted(rest))

    def of_basis(self, plan: str | None, currency: str) -> list[Offer]:
        return [
            offer
            for sheet in self.sheets
            for offer in sheet.offers
            if not self._is_default(sheet, offer) and offer.currency in (None, currency)
            if plan in self._for_plans(sheet, offer) or not self._for_plans(sheet, offer)
        ]

    def lacking(self, plan: str) -> list[str]:
        """The settings whose tables are by plan, and have nothing for this one."""
        by_plan = [offer for offer in self.defaults if offer.plans is not None]
        has = {offer.setting for offer in by_plan if fold_plan(plan) in (offer.plans or ())}
        return [setting for setting in dict.fromkeys(offer.setting for offer in by_plan) if setting not in has]


def _basis(plan: str | None, currency: str, is_foreign: bool, offers: _Offers) -> Iterator[Part]:
    """`plan` is None in a book that names none."""
    name = " ".join(filter(None, [plan, currency if is_foreign or not plan else None]))
    yield from ("", "[[gpv.basis]]", f"name = {as_value(name)}")
    yield from [f"where = {as_value({'plan': plan})}"] if plan else []
    yield from [f"currency = {as_value(currency)}"] if is_foreign else []
    own = offers.of_basis(plan, currency)
    yield from _lines(own)
    settled = {offer.setting for offer in own}
    lacking = [setting for setting in (offers.lacking(plan) if plan else ()) if setting not in settled]
    by_plan = {offer.setting for offer in offers.defaults if offer.plans is not None}
    if "surrender_value" not in {*settled, *by_plan}:
        yield _blank("surrender_value", has_example=False)
    if lacking:
        yield Message("draft.not_in_tables")
        yield from (_blank(setting, has_example=False) for setting in lacking)
    if is_foreign and (
        amounts := [each for each in _FORMS if each in _IN_A_CURRENCY and each not in settled | by_plan]
    ):
        yield Message("draft.other_currency", currency=currency)
        yield from (_blank(setting, has_example=False) for setting in amounts)


def gross_parts(survey: Survey, sheets: Sequence[TriedSheet], given: Setting) -> Iterator[Part]:
    """If the user has a gross premium basis already, only the sheets are listed."""
    bases: Sequence[tuple[str | None, str]] = plans_and_currencies(survey, given) or [(None, own_currency(given))]
    offers = _Offers(sheets, list(dict.fromkeys(plan for plan, _ in bases if plan)))
    if "gpv" in given:
        yield from offers.listed(are_offered=False)
        return
    yield from ("", sentences(Message("draft.gross"), None if sheets else Message("draft.add_assumptions")))
    yield from ("[gpv]", Message("draft.choice.floor"), 'cash_value_floor = "surrender_value"', "", "[gpv.defaults]")
    offered = {offer.setting for offer in offers.defaults}
    yield from (_blank(setting) for setting in _FORMS if setting not in offered)
    for name, line in _CHOICES.items():
        yield from (Message(f"draft.choice.{name}"), line)
    yield from offers.listed(are_offered=True)
    yield from ("", Message("draft.bases", lines=TOML_LINE + _SURRENDER_FORMS))
    for plan, currency in bases:
        yield from _basis(plan, currency, currency != own_currency(given), offers)
        if plan and fold_plan(plan) in survey.annuities:
            yield from (Message("draft.annuity.margin"), 'margin.adverse = ["mortality", "lapse"]')


def method_parts(given: Setting) -> Iterator[Part]:
    """A key can stand only once, so the user's own `methods` is left for them to change."""
    if "methods" not in given:
        yield from ("", Message("draft.methods"), f"methods = {as_value([GPV, 'net_level'])}")
    elif "gpv" not in given:
        yield Message("draft.add_gpv")


def report_parts(survey: Survey, given: Setting) -> Iterator[Part]:
    foreign = sorted({currency for _, currency in plans_and_currencies(survey, given)} - {own_currency(given)})
    if foreign and "report" not in given:
        yield from ("", Message("draft.exchange_rates", currency=own_currency(given)), "[report]")
        yield from (f'exchange_rates.{currency} = "?"  # {{ 2025-12-31 = 16_782 }}' for currency in foreign)
