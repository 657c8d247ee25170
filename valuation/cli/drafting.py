"""`valuation check --draft`."""

import datetime
import os
from pathlib import Path
from typing import Any

from valuation.cli import console
from valuation.draft import draft_text, survey_book
from valuation.errors import InputError
from valuation.messages import Message
from valuation.pipeline.check import Checked, check_book
from valuation.pipeline.job import assumptions_of, given_settings


def _with_paths_from(value: Any, old: Path, new: Path) -> Any:
    """Paths of tables start from the basis file, which is now in another folder."""
    if isinstance(value, dict):
        return {key: _with_paths_from(each, old, new) for key, each in value.items()}
    if isinstance(value, str) and ((old / value).is_file() or "{date}" in value or "{year}" in value):
        return Path(os.path.relpath(old / value, new)).as_posix()
    return value


def write_draft(
    draft: Path,
    portfolios: list[Path],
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
    for each in (*given.get("basis", ()), *given.get("gpv", {}).get("basis", ())):
        each.update(
            {key: _with_paths_from(value, folder, draft.parent) for key, value in each.items() if key != "name"}
        )
    draft.parent.mkdir(parents=True, exist_ok=True)
    text = draft_text(survey, given, lang)
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise taken from None
    questions = len(survey.questions) + ("basis" not in given)
    wrote = Message("command.wrote_draft", file=draft, plans=len(survey.plans), questions=questions)
    console.line(wrote.in_language(lang))
    return "basis" in given
