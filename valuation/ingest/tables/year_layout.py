"""From a table by policy year, laid out either way, to one entry for each cell of values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

from valuation.errors import InputError
from valuation.ingest.tables.mortality.candidates import same_name
from valuation.ingest.tables.mortality.choice import Choice, either
from valuation.ingest.tables.mortality.sheet import listed
from valuation.ingest.tables.table_meaning import Use, check_assumption, fits, names_quantity
from valuation.ingest.tables.table_rows import Axis, Table, choose, is_number, shown, too_many
from valuation.ingest.tables.year_keys import (
    corner_label,
    is_year_heading,
    key_named,
    key_value,
    read_years,
    without_unit,
)
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import SEXES, UNITS, key, plain, words
from valuation.spec.assumptions import ASSUMPTION_KEYS


@dataclass(frozen=True)
class Entry:
    """All as written. `headings` are the texts that may give the value's unit, the nearest first.

    `rivals` are the words that name only the table's other sets of values.
    """

    line: int
    keys: dict[str, str]
    years: str
    value: str
    headings: tuple[str, ...]
    rivals: frozenset[str]
    name: str  # of its column, or of its row


def _is_years(cell: str) -> bool:
    return read_years(cell) is not None


def _runs_across(cells: list[str], over: list[str]) -> bool:
    """Bare numbers are policy years if they start at 0 or 1, and no label over them names another key."""
    years = [at for at, cell in enumerate(cells) if _is_years(cell)]
    if not years or any(map(key_named, over[years[0] :])):
        return False
    if any(UNITS.get(key(cell).removeprefix("policy").removesuffix("ke")) == "months" for cell in (*cells, *over)):
        return False
    is_named = any(is_year_heading(re.sub(r"[^a-z]+", " ", plain(cells[at]))) for at in years)
    is_headed = any(map(is_year_heading, (*cells[: years[0]], *over, *map(corner_label, cells))))
    first = read_years(cells[years[0]])
    is_keyed = any(map(key_named, cells)) and first is not None and first.first <= 1
    return is_named or (len(years) > 1 and (is_headed or is_keyed))


YEARS = Axis(
    is_year_heading, _is_years, _runs_across, "policy years headed 'policy year', 'year' or 'tahun'", "policy year"
)


def _heads_values(table: Table, at: int) -> bool:
    """Whether what looks like a key's heading is one of its values: "Plan A", or "Term" beside "Endowment"."""
    headings = table.header.cells
    if _headed_key(headings[at]) and len(without_unit(headings[at]).split()[-1]) == 1:
        return table.down is not None
    products = [each for each in headings if key(each) in MEANINGS["product"]]
    is_whole = all(key_value("term", row.cells[at], None) for row in table.rows)
    return headings[at] in products and len(products) > 1 and not is_whole


def _key_columns(table: Table) -> dict[str, int]:
    keys: dict[str, int] = {}
    for at, heading in enumerate(table.header.cells):
        name = None if at == table.down else key_named(heading)
        if name and not _heads_values(table, at) and keys.setdefault(name, at) != at:
            raise InputError(f"{table.place}, row {table.header.line}: two columns give the {name}. Keep one.")
    return keys


def unknown_column(table: Table, at: int, values: Sequence[str] = ()) -> InputError:
    notes = f" If it only holds notes, add {either('column', values)}." if values else ""
    return InputError(
        f"{table.place}, row {table.header.line}: the column '{table.name(at)}' is not known, and could be a key. "
        f"Remove it, or head it as one of {', '.join(ASSUMPTION_KEYS)}.{notes}"
    )


def _headed_key(name: str) -> tuple[str, str] | None:
    """A key's heading and then its value, as in "Masa asuransi 10"."""
    parts = without_unit(name).split()
    for count in range(len(parts) - 1, 0, -1):
        found, value = key_named(" ".join(parts[:count])), " ".join(parts[count:])
        if found and key_value(found, value, "F"):
            return found, value
    return None


def _sex_apart(name: str) -> tuple[str, str]:
    """The one sex that a name such as "Lapse Pria" holds, and its other words."""
    found = words(name)
    sexes = [word for word in found if word in SEXES or word == "p"]
    is_one = len({SEXES.get(word) for word in sexes}) == 1 and (len(sexes[0]) > 1 or found[-1] == sexes[0])
    return sexes[0] if is_one else "", " ".join(word for word in found if word not in sexes)


def _as_key(names: list[list[str]]) -> list[dict[str, str]] | None:
    """The key whose values the sets of values are named for, if that is plain. Each has its full name, then its own."""
    sexes = [_sex_apart(without_unit(each[0])) for each in names]
    if all(sex for sex, _ in sexes) and len({rest for _, rest in sexes}) == 1:
        return [{"sex": sex} for sex, _ in sexes]
    for form in (0, 1):
        headed = [found for each in names if (found := _headed_key(each[form]))]
        is_plain = len(names) > 1 or not any(name == "plan" for name, _ in headed)
        if len(headed) == len(names) and len({name for name, _ in headed}) == 1 and is_plain:
            return [dict([each]) for each in headed]
    own = [without_unit(each[1]) for each in names]
    if own[1:] and all(key(each) in MEANINGS["product"] for each in own):
        return [{"product": each} for each in own]
    return None


def _too_many(table: Table, names: list[list[str]], keys: dict[str, int], use: Use) -> InputError:
    """Choosing one of several ages or plans would give its values to them all, so `column` is not offered for those."""
    full, own, line = [each[0] for each in names], [without_unit(each[1]) for each in names], table.header.line
    if all(key_value("issue_age", each, None) for each in own):
        likely = [name for name in ("issue_age", "term", "premium_term") if name not in keys]
    elif "plan" not in keys and not any(names_quantity(each, use) for each in own):
        likely = ["plan"]
    else:
        fitting = [name for name in full if fits(partial(check_assumption, [name], [], use, False, ""))]
        return too_many(full, [name for name in fitting if names_quantity(name, use)] or fitting, line, table.place)
    otherwise = " If they are different assumptions, name one of them in `column`." * (likely == ["plan"])
    return InputError(
        f"{table.place}, row {line}: there are values for each of {listed(full)}. Say what those are: add "
        f"{either('across', likely)}.{otherwise}"
    )


def _chosen(
    table: Table, names: dict[int, list[str]], choice: Choice, keys: dict[str, int], use: Use
) -> dict[int, dict[str, str]]:
    """The sets of values to read, each with the key that its name gives."""
    also = {at: [*each, without_unit(each[1]), _sex_apart(without_unit(each[0]))[1]] for at, each in names.items()}
    chosen = choose(also, choice.column, table.place)
    further = _as_key([names[at] for at in chosen])
    if choice.across in keys:
        raise InputError(f"{table.place} has a column for the {choice.across}, so `across` cannot name it. Remove one.")
    if choice.across and not (further and choice.across in further[0]):
        further = [{choice.across: without_unit(names[at][1])} for at in chosen]
    if further and not further[0].keys() & keys.keys():
        return dict(zip(chosen, further, strict=True))
    if chosen[1:]:
        raise _too_many(table, [names[at] for at in chosen], keys, use)
    return {chosen[0]: {}}


def _rivals(names: dict[int, list[str]], chosen: Collection[int]) -> frozenset[str]:
    own = {word for at in chosen for word in words(names[at][1])}
    return frozenset(word for each in names.values() for word in words(without_unit(each[1]))) - own


def _entries_down(table: Table, down: int, choice: Choice, use: Use) -> tuple[list[Entry], list[int]]:
    keys, headings = _key_columns(table), table.header.cells
    others = [at for at in table.columns() if at not in (down, *keys.values())]
    numeric = [at for at in others if any(is_number(row.cells[at]) for row in table.rows)]
    table.refuse_unheaded(numeric if choice.column else others)
    notes = [at for at in others if numeric and at not in numeric and not same_name(headings[at], choice.column or "?")]
    if notes and not choice.column:
        raise unknown_column(table, notes[0], [table.name(at) for at in numeric if not numeric[1:]])
    others = [at for at in others if at not in notes]
    corner = corner_label(headings[down])
    names = {at: [shown(f"{corner} {table.name(at)}"), headings[at], table.labels[at]] for at in others}
    chosen = _chosen(table, names, choice, keys, use)
    rivals = _rivals(names, chosen)
    return [
        Entry(
            row.line,
            {name: row.cells[position] for name, position in keys.items()} | further,
            row.cells[down],
            row.cells[at],
            (headings[at], table.labels[at], corner),
            rivals,
            table.name(at),
        )
        for at, further in chosen.items()
        for row in table.rows
    ], notes


def _label_column(table: Table, others: list[int], start: int, column: str | None) -> int | None:
    """The column that names each row's values, as in "Lapse". Under a heading of its own, it needs `column`."""
    for at in others:
        heading = table.header.cells[at]
        if at > start:
            table.refuse_unheaded([at])
        is_numeric = any(is_number(row.cells[at]) for row in table.rows)
        if at > start or at != others[0] or is_numeric or not (column or is_year_heading(heading) or not key(heading)):
            raise unknown_column(table, at)
    return others[0] if others else None


def _entries_across(table: Table, choice: Choice, use: Use) -> tuple[list[Entry], list[int]]:
    keys, headings = _key_columns(table), table.header.cells
    years = [at for at, heading in enumerate(headings) if _is_years(heading)]
    others = [at for at in table.columns() if at not in (*years, *keys.values())]
    texts = [at for at in others if choice.column and not any(is_number(row.cells[at]) for row in table.rows)]
    naming = [at for at in texts if any(same_name(without_unit(r.cells[at]), choice.column or "") for r in table.rows)]
    notes = [at for at in texts if at != (naming or texts)[0]]
    label_at = _label_column(table, [at for at in others if at not in notes], years[0], choice.column)
    labels = ["" if label_at is None else shown(row.cells[label_at]) for row in table.rows]
    names = {labels.index(label): [label, label] for label in labels}
    chosen = _chosen(table, names, choice, keys, use)
    corner, rivals = " ".join(headings[: years[0]]), _rivals(names, chosen)
    return [
        Entry(
            row.line,
            {name: row.cells[position] for name, position in keys.items()} | chosen[labels.index(label)],
            headings[at],
            row.cells[at],
            (label, headings[at], corner),
            rivals,
            label or shown(headings[at]),
        )
        for row, label in zip(table.rows, labels, strict=True)
        if labels.index(label) in chosen
        for at in years
    ], notes


def find_entries(table: Table, choice: Choice, use: Use) -> tuple[list[Entry], list[int]]:
    """The entries, and the columns of text that were taken for notes."""
    return _entries_across(table, choice, use) if table.down is None else _entries_down(table, table.down, choice, use)
