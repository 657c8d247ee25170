"""`valuation check --draft`."""

import datetime
import os
import re
from pathlib import Path
from typing import Any

from valuation.cli import console
from valuation.draft.gross import own_currency, plans_and_currencies
from valuation.draft.survey import survey_book
from valuation.draft.text import draft_text
from valuation.draft.workbook import try_sheets
from valuation.errors import InputError
from valuation.messages import Message
from valuation.pipeline.check import Checked, check_book
from valuation.pipeline.job import assumptions_of, given_settings

_NAME_FILES = ("table", "curve", "file", "mortality", "incidence", "male", "female")


def _path_from(folder: Path, file: Path) -> str:
    return Path(os.path.relpath(file, folder)).as_posix()


def _with_paths_from(value: Any, old: Path, new: Path, key: str = "") -> Any:
    """Paths of tables start from the basis file, which is now in another folder. A value by date keeps its key."""
    if isinstance(value, list):
        return [_with_paths_from(each, old, new) for each in value]
    if isinstance(value, dict):
        return {
            name: _with_paths_from(each, old, new, key if name[:1].isdigit() else name) for name, each in value.items()
        }
    if key in _NAME_FILES and isinstance(value, str) and ((old / value).is_file() or re.search("{(date|year)}", value)):
        return _path_from(new, old / value)
    return value


def write_draft(
    draft: Path,
    portfolios: list[Path],
    workbooks: list[Path],
    basis: Path | None,
    table: str | None,
    interest: str | None,
    on: datetime.date | None,
    lang: str = "en",
) -> bool:
    """Returns whether there is a basis, with which the check can go on."""
    taken = InputError(Message("command.draft_exists", file=draft))
    if os.path.lexists(draft):
        raise taken
    given = given_settings(basis, table, interest)

    def check(settings: dict[str, Any]) -> Checked:
        return check_book(portfolios, assumptions_of(settings, basis, table, on), on)

    survey = survey_book(check, given)
    folder = basis.parent if basis and not table else Path()
    given |= {key: _with_paths_from(given[key], folder, draft.parent) for key in ("basis", "gpv") if key in given}
    plans = [*survey.plans, *given.get("plans", {})]
    currencies = list(dict.fromkeys([own_currency(given), *(each for _, each in plans_and_currencies(survey, given))]))
    sheets = [
        each for file in workbooks for each in try_sheets(file, _path_from(draft.parent, file), plans, currencies, on)
    ]
    draft.parent.mkdir(parents=True, exist_ok=True)
    text = draft_text(survey, sheets, given, lang)
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise taken from None
    questions = len(survey.questions) + ("basis" not in given)
    wrote = Message("command.wrote_draft", file=draft, plans=len(survey.plans), questions=questions)
    console.line(wrote.in_language(lang))
    if workbooks:
        read = sum(bool(sheet.offers) for sheet in sheets)
        console.line(Message("draft.sheets_read", read=read, sheets=len(sheets)).in_language(lang))
    return "basis" in given
