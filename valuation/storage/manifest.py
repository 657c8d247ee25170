"""manifest.json: what a run was given, what it wrote, and its control totals."""

import datetime
import hashlib
import json
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from valuation.basis.gpv import GPV
from valuation.basis.input import InputSettings
from valuation.errors import InputError
from valuation.findings.doubts import Doubt, without_doubts
from valuation.findings.reading import Exclusion, RejectCount, SourceReading, TableReading
from valuation.messages import Message

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
REPORTS = ("reports/reserves.xlsx", "reports/reserves.html")
POLICY_REPORT = "reports/policies.xlsx"  # written only on request
SAMPLED_YEARS = (1, 2, 5, 10, 20)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class DataFile(Record):
    sha256: str
    rows: int
    bytes: int


class Total(Record):
    """`measure` is `reserve` at the date, the movement's `opening` or `closing`, or `year 5` of the ledger."""

    measure: str
    currency: str
    method: str
    amount: Decimal


def merged(totals: Iterable[Total]) -> list[Total]:
    sums: dict[tuple[str, str, str], Decimal] = {}
    for total in totals:
        key = total.measure, total.currency, total.method
        sums[key] = sums.get(key, Decimal(0)) + total.amount
    return [Total(measure=key[0], currency=key[1], method=key[2], amount=sums[key]) for key in sorted(sums)]


def _of_net_methods(totals: Iterable[Total]) -> dict[tuple[str, str], Decimal]:
    return {(each.currency, each.method): each.amount for each in totals if each.amount and each.method != GPV}


class ControlTotals(Record):
    """rows_read = accepted + rejected + excluded, and likewise the sums assured in each currency."""

    rows_read: int
    accepted: int
    rejected: int
    rejected_without_amount: int
    sum_assured_read: dict[str, Decimal]
    sum_assured_accepted: dict[str, Decimal]
    sum_assured_rejected: dict[str, Decimal]
    ledger_rows: int
    standing: dict[str, int]  # with a date: the accepted records in force, and the others by reason
    excluded: int = 0
    sum_assured_excluded: dict[str, Decimal] = {}
    policies: dict[str, int] = {}  # where rows have policy counts: the policies `accepted`, and those of each standing
    annuities_accepted: dict[str, Decimal] = {}  # the part of `sum_assured_accepted` that is annuities
    leaves_out_annuities: bool = False  # whether a rejected or excluded amount is from a file with annuities
    outlived: dict[str, int] = {}  # the policies in force whose first life has died, by what they still pay

    def counted(self, which: str) -> int:
        """The policies that were `accepted`, or that have a standing."""
        rows = self.accepted if which == "accepted" else self.standing.get(which, 0)
        return self.policies.get(which, rows)


class Previous(Record):
    name: str
    valuation_date: datetime.date
    manifest_sha256: str
    rejected: int
    reserves: list[Total]
    gpv_of_policies: dict[str, Decimal] | None = None  # where both runs have gpv: without the amounts for whole plans
    # As its [report] gave them, if its basis file had the same currency as this run's.
    exchange_rates: dict[str, Decimal] = {}
    other_reserves: dict[str, Decimal] = {}


def fingerprint(
    basis: dict[str, Any],
    inputs: dict[str, str],
    tables: dict[str, str],
    on: datetime.date | None,
    previous: Previous | None,
) -> str:
    """Equal for two runs that give the same rows."""
    facts = [basis, inputs, tables, str(on), previous and previous.manifest_sha256]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


class Manifest(Record):
    format_version: int
    fingerprint: str
    created: datetime.datetime
    valuation_date: datetime.date | None
    previous: Previous | None
    basis: dict[str, Any]
    basis_file: dict[str, str]
    inputs: dict[str, str]
    tables: dict[str, str]
    versions: dict[str, str]
    reading: list[SourceReading]
    table_reading: list[TableReading] = []
    rejects: list[RejectCount]
    exclusions: list[Exclusion] = []
    warnings: list[Message]
    doubts: list[Doubt] | None = None  # None in a run that was never checked for them
    control_totals: ControlTotals
    reserves: list[Total]
    outputs: dict[str, DataFile]

    @property
    def has_ledger(self) -> bool:
        return bool(self.parts("ledger"))

    @property
    def methods(self) -> list[str]:
        return list(self.basis["methods"])

    @property
    def net_methods(self) -> list[str]:
        return [method for method in self.methods if method != GPV]

    @property
    def currency(self) -> str:
        """The basis file's."""
        return str(self.basis["currency"])

    def _reported(self, setting: str) -> dict[str, Decimal]:
        return {name: Decimal(str(each)) for name, each in self.basis.get("report", {}).get(setting, {}).items()}

    @property
    def exchange_rates(self) -> dict[str, Decimal]:
        return self._reported("exchange_rates")

    @property
    def other_reserves(self) -> dict[str, Decimal]:
        """To the cent. They are in no dataset, and in no total of `reserves`."""
        amounts = self._reported("other_reserves").items()
        return {name: amount.quantize(Decimal("0.01"), ROUND_HALF_UP) for name, amount in amounts}

    @property
    def open_doubts(self) -> list[str]:
        """The codes of those that are not accepted."""
        return list(dict.fromkeys(each.code for each in self.doubts or () if not each.accepted))

    @property
    def plain_warnings(self) -> list[Message]:
        return without_doubts(self.warnings, self.doubts or ())

    @property
    def kept(self) -> list[str]:
        return InputSettings.model_validate(self.basis["input"]).kept

    @property
    def ignored_columns(self) -> list[str]:
        return list(dict.fromkeys(heading for source in self.reading for heading in source.ignored_columns))

    def parts(self, dataset: str) -> list[str]:
        return [name for name in self.outputs if name.startswith(f"{dataset}/")]

    def rows(self, dataset: str) -> int:
        return sum(self.outputs[name].rows for name in self.parts(dataset))

    def totals(self, measure: str) -> dict[tuple[str, str], Decimal]:
        """Amounts by currency and method."""
        return {(each.currency, each.method): each.amount for each in self.reserves if each.measure == measure}

    def reserves_now(self, method: str) -> dict[str, Decimal]:
        """By currency."""
        return {key[0]: amount for key, amount in self.totals("reserve").items() if key[1] == method}

    def reserves_before(self, method: str) -> dict[str, Decimal] | None:
        """The previous run's reserve by currency. None if there is no such run, or if it lacks the method."""
        if self.previous is None:
            return None
        found = {each.currency: each.amount for each in self.previous.reserves if each.method == method}
        return found if found or method != GPV or self.parts("gpv_movement") else None

    def net_totals(self, measure: str) -> dict[tuple[str, str], Decimal]:
        """The same for the net methods alone, and without amounts of 0."""
        return _of_net_methods(each for each in self.reserves if each.measure == measure)

    @property
    def brought_forward(self) -> dict[tuple[str, str], Decimal]:
        """The previous run's net premium reserves, which the movement must open with."""
        return _of_net_methods(self.previous.reserves if self.previous else [])


def _checksum(content: dict[str, Any]) -> str:
    """Of what the manifest says, however it is laid out, and whichever fields a later release knows."""
    facts = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def sealed(manifest: Manifest) -> bytes:
    """The file's content, with a checksum of its own, since no data file could show an edit to a warning."""
    messages: dict[str, Any] = {}  # the key and arguments of each message, by its English
    content = manifest.model_dump(mode="json", context={"messages": messages}) | {"messages": messages}
    return json.dumps(content | {"checksum": _checksum(content)}, indent=1, ensure_ascii=False).encode()


def _is_edited(content: dict[str, Any]) -> bool:
    """Format 1 has neither a checksum nor doubts."""
    is_format_1 = content["format_version"] == 1 and not {"checksum", "doubts"} & set(content)
    return not is_format_1 and content.get("checksum") != _checksum(content)


def read_manifest(folder: Path) -> tuple[Manifest, bool]:
    """The manifest, and whether its checksum shows that it was edited."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(Message("folder.no_manifest", folder=folder))
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                Message("folder.newer_format", folder=folder, format=content["format_version"], newest=FORMAT_VERSION)
            )
        return Manifest.model_validate(content, context={"messages": content.get("messages", {})}), _is_edited(content)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(Message("folder.damaged_manifest", path=path)) from None
