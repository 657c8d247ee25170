"""The plans of an extract that may be annuities, and what a draft offers for their terms."""

from collections.abc import Iterator
from typing import Any

from valuation.basis.plans import fold_plan
from valuation.basis.write import Setting
from valuation.findings.reading import SourceReading
from valuation.ingest.vocabulary.headings import read_heading
from valuation.messages import Message, sentences
from valuation.pipeline.check import Checked
from valuation.spec.products import PRODUCTS

_SPOUSES_COLUMNS = ("sex_2", "issue_age_2", "birth_date_2", "alive")
# Only so that the columns of annuities are read, and show their own questions. It is never written.
ANY_ANNUITY = {
    "product": "annuity",
    "annuity": {"frequency": 1, "timing": "advance", "spouse": 1, "husband_older_by": 0},
}


def _headings(checked: Checked, files: list[str]) -> dict[str, str]:
    """These files' headings by their portfolio column, whether they were read or not."""

    def found(source: SourceReading) -> Iterator[tuple[str, str]]:
        yield from ((name, each) for each in source.ignored_columns if (name := read_heading(each).column))
        yield from ((each.column, each.heading) for each in source.columns)

    return dict(pair for source in checked.reading if source.source_file in files for pair in found(source))


def plan_given(code: str, given: Setting) -> dict[str, Any]:
    return next((plan for name, plan in given.get("plans", {}).items() if fold_plan(name) == fold_plan(code)), {})


def may_be_annuities(checked: Checked) -> dict[str, dict[str, str]]:
    """Each plan that is one, or that has no product and is in a file with annuities; and the headings of its files."""
    found = {}
    for code, product, files in checked.plans.select("plan", "product", "files").rows() if checked.plans.height else ():
        headings = _headings(checked, files)
        if PRODUCTS[product].pays_annuity if product else "annuity" in headings:
            found[code] = headings
    return found


def terms_to_fill(headings: dict[str, str]) -> Iterator[tuple[Message, Setting]]:
    """Each question, and its keys of the plan. A "?" stops a run."""

    def annuity(*keys: str) -> Setting:
        return {"annuity": dict.fromkeys(keys, "?")}

    yield Message("draft.annuity.payments"), annuity("frequency", "timing")
    yield Message("draft.annuity.others"), annuity("deferred", "starts_at_age", "guaranteed", "escalation")
    seen = [headings[name] for name in _SPOUSES_COLUMNS if name in headings]
    evidence = Message("draft.annuity.spouses_columns", headings=seen) if seen else None
    yield sentences(Message("draft.annuity.spouse"), evidence), annuity("spouse", "husband_older_by")
    yield Message("draft.annuity.refund"), {"premium_refund": {"on_death": "?", "less_payments": True}}
