"""From a sheet to the entries of a table by policy year: which columns are keys, and what heads the others."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from valuation.basis.tables import PartOfFile
from valuation.errors import InputError
from valuation.ingest.files.grid import Row
from valuation.ingest.tables.choice import choose, only_layout, several_sets
from valuation.ingest.tables.currency_rows import heads_currencies, in_own_currency
from valuation.ingest.tables.layout import Axis, TableEntry, TableLayout
from valuation.ingest.tables.meaning import TablePurpose, names_assumption
from valuation.ingest.tables.sheets import count_filled, is_named, is_number, same_name, shown
from valuation.ingest.tables.source import TableSource, quoted
from valuation.ingest.tables.year_keys import (
    HIGHEST,
    corner,
    heads_years,
    key_and_value,
    key_named,
    key_value,
    keys_in_names,
    read_years,
    sex_and_rest,
    without_unit,
)
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import HEADINGS, is_bare_age
from valuation.ingest.vocabulary.spellings import CURRENCIES, UNITS, key, phrases, plain, words
from valuation.messages import Message, at, sentences
from valuation.spec.assumptions import BAND_ENDS, TABLE_KEYS

# Finding the table


def _says_months(heading: str) -> bool:
    return any(UNITS.get(word) == "months" for word in words(heading))


def _begin_years(first: str, second: str) -> bool:
    one, other = read_years(first), read_years(second)
    return bool(one and other and one.first <= 1 and one.last is not None and other.first == one.last + 1)


class _PolicyYears(Axis):
    name = "policy_year"
    headings = ("policy year", "value")
    key_names = across_names = (*TABLE_KEYS, "policy_year")

    def is_heading(self, cell: str) -> bool:
        return heads_years(cell)

    def is_step(self, cell: str) -> bool:
        return read_years(cell) is not None

    def could_begin(self, first: str, second: str) -> bool:
        return _begin_years(first, second)

    def names_key(self, cell: str) -> bool:
        return bool(plain(cell) and (key_named(cell) or is_named(cell, self.declared.keys.values())))

    def runs_across(self, cells: list[str], over: list[str]) -> bool:
        """Bare numbers beside a key are policy years if they start at 0 or 1, and no label names another key."""
        years = [at for at, cell in enumerate(cells) if (span := read_years(cell)) and span.first <= HIGHEST]
        if not years or any(map(key_named, over[years[0] :])):
            return False
        if any(UNITS.get(key(cell).removeprefix("policy").removesuffix("ke")) == "months" for cell in (*cells, *over)):
            return False
        say_year = any(self.is_heading(re.sub(r"[^a-z]+", " ", plain(cells[at]))) for at in years)
        is_headed = any(map(self.is_heading, (*cells[: years[0]], *over, *(corner(cell)[1] for cell in cells))))
        first = read_years(cells[years[0]])
        is_keyed = any(map(self.names_key, cells)) and first is not None and first.first <= 1
        return say_year or (len(years) > 1 and (is_headed or is_keyed))


class _NoYears(Axis):
    """A table whose values hold for every year. Its header is known by a key, a plan's code or a declared name."""

    name = ""
    across_names = ()
    has_steps = False

    def __init__(self, declared: PartOfFile, purpose: TablePurpose) -> None:
        super().__init__(declared)
        self.years, self.purpose = _PolicyYears(declared), purpose

    def is_heading(self, cell: str) -> bool:
        return False

    def is_step(self, cell: str) -> bool:
        return False

    def is_taken(self, cell: str) -> bool:
        return False

    def headed_columns(self, cells: list[str], under: list[str]) -> list[int]:
        if count_filled(cells) < 2 or any(heads_years(cell) and not self.years.is_taken(cell) for cell in cells):
            return []
        keys = [at for at, cell in enumerate(cells) if self.years.names_key(cell)]
        heads_numbers = [cell for cell, low in zip(cells, under, strict=False) if plain(cell) and is_number(low)]
        is_across = len(heads_numbers) > 1 and (self.declared.across or self.purpose.are_plans(heads_numbers))
        is_chosen = self.declared.column and is_named(self.declared.column, heads_numbers)
        is_by_currency = heads_numbers and heads_currencies(cells[0]) and key(under[0]) in CURRENCIES
        return keys[:1] or (
            [0] if is_across or is_by_currency or (is_chosen and not any(map(is_number, cells))) else []
        )

    def heads_steps(self, cells: list[str], below: list[Row], position: int) -> bool:
        """A title such as "Produk: | DWG01" has the header just under it."""
        if not any(is_number(cell) for row in below for cell in row.cells):
            return False
        under = below[0].cells
        is_header = not any(map(is_number, under)) and self.headed_columns(under, below[-1].cells)
        return not is_header or self.is_second_heading(cells, under, position)


def year_layout(source: TableSource, purpose: TablePurpose) -> TableLayout:
    declared = source.declared
    axes: list[Axis] = [_PolicyYears(declared)]
    if "policy_year" not in (*declared.keys, declared.across):
        axes.append(_NoYears(declared, purpose))
    return in_own_currency(only_layout(source, axes, Message("year_table.wanted"))[0], source, purpose)


# Its keys and its sets of values


@dataclass(frozen=True)
class KeyedEntries:
    entries: list[TableEntry]
    rival_words: frozenset[str]  # those that name only the sets of values that were not chosen
    passed_over: list[int]  # since `column` was given. One of them may be what tells two rows apart


@dataclass(frozen=True)
class YearSheet:
    """The keys and the sets of values of one table, among which `column` and `across` choose."""

    layout: TableLayout
    source: TableSource
    purpose: TablePurpose

    @property
    def across(self) -> str | None:
        """The key that heads the columns, unless it is the policy year."""
        return None if self.source.declared.across == "policy_year" else self.source.declared.across

    def _fault(self, *said: Message | None) -> InputError:
        return InputError(at(self.layout.at_row(), sentences(*said)))

    def _cells(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.layout.rows]

    # Keys

    def _heads_values(self, position: int) -> bool:
        """Whether what looks like a key's heading is one of its values: "Plan A", or "Term" beside "Endowment"."""
        layout, heading = self.layout, self.layout.headings[position]
        if key_named(heading) == "risk_class" and layout.has_numbers(position):  # "Smoker" may head the smokers' rates
            has_opposite = any(key(heading) in key(other) for other in layout.headings if other != heading)
            is_declared = self.across == "risk_class" or same_name(heading, self.source.column or "")
            return has_opposite or is_declared or not all(shown(cell).isdecimal() for cell in self._cells(position))
        if key_and_value(heading) and len(without_unit(heading).split()[-1]) == 1:
            return layout.down is not None
        products = [each for each in layout.headings if key(each) in MEANINGS["product"]]
        is_value = (heading in products and len(products) > 1) or self.purpose.are_plans([heading])
        return is_value and not all(key_value("term", cell) for cell in self._cells(position))

    @cached_property
    def keys(self) -> dict[str, int]:
        """The column of each key but the policy year."""
        layout, declared = self.layout, self.source.declared.keys
        for name, heading in declared.items():
            if name != "premium_frequency" and _says_months(heading):
                raise self._fault(Message("year_table.key_in_months", name=name, heading=heading))
        found = [
            (name, at) for name, heading in declared.items() if name in TABLE_KEYS for at in layout.headed(heading)
        ]
        taken = {*layout.ignored, *(position for _, position in found), layout.down if layout.has_steps else None}
        for position, heading in enumerate(layout.headings):
            known = None if position in taken else key_named(heading)
            if known and known not in declared and not self._heads_values(position):
                found.append((known, position))
        keys: dict[str, int] = {}
        for name, position in found:
            if keys.setdefault(name, position) != position:
                both = [layout.headings[each] for each in (position, keys[name])]
                advice = self.source.offer(*(self.source.ignoring([each]) for each in both))
                raise self._fault(Message("year_table.key_twice", name=name), None if same_name(*both) else advice)
        if self.across in keys:
            raise self._fault(Message("tables.across_has_column", name=self.across))
        return keys

    def _rows_repeat(self) -> bool:
        """Whether the known keys and years leave two rows alike."""
        layout = self.layout
        known = [*self.keys.values(), *([layout.down] if layout.has_steps and layout.down is not None else [])]
        return len({tuple(row.cells[at] for at in known) for row in layout.rows}) < len(layout.rows)

    def _could_be(self, position: int) -> list[str]:
        """The keys that the table lacks, and that every cell of a column could be a value of."""
        cells, lacking = self._cells(position), [name for name in TABLE_KEYS if name not in (*self.keys, self.across)]
        if "plan" in lacking and self.purpose.are_plans(cells):
            return ["plan"]
        fitting = [name for name in lacking if all(key_value(name, cell, "F") is not None for cell in cells)]
        known = [name for name in fitting if not TABLE_KEYS[name].is_code]
        return known or (fitting if self._rows_repeat() else [])  # any text could be a code

    def unknown_columns(self, positions: Sequence[int], tell_rows_apart: bool = False) -> InputError:
        """The first is offered as a key, and all are offered to be passed over. The likelier offer comes first."""
        source, names = self.source, [self.layout.headings[position] for position in positions]
        keys = [] if _says_months(names[0]) else self._could_be(positions[0])
        changes = [source.with_heading(name, names[0]) for name in keys]
        if not tell_rows_apart and all(map(plain, names)):
            changes.insert(len(changes) if self._rows_repeat() else 0, source.ignoring(names))
        fault = Message("year_table.unknown_column", name=self.layout.name(positions[0]), keys=TABLE_KEYS)
        return self._fault(fault, source.offer(*changes) if changes else None)

    def _refuse_unread_years(self, others: list[int]) -> None:
        """A table that seems to have no years may have them under a heading that is not known."""
        for position in others if self._rows_repeat() else ():
            cells, heading = self._cells(position), self.layout.headings[position]
            if any(map(_begin_years, cells, cells[1:])) and all(map(read_years, cells)):
                advice = self.source.offer(self.source.with_heading("policy_year", heading))
                fault = Message("year_table.unread_years", name=shown(heading))
                raise self._fault(fault, None if _says_months(heading) else advice)

    # Sets of values

    def _several_assumptions(self, names: list[str]) -> InputError:
        fitting = list(filter(self.purpose.suits, names))
        return several_sets(names, list(filter(self.purpose.is_named_in, fitting)) or fitting, self.source, self.layout)

    def _several(self, full: list[str], own: list[str]) -> InputError:
        """Choosing one of several ages or plans would give its values to them all, so `across` is offered for those."""
        own = list(map(without_unit, own))
        if all(key_value("issue_age", each) for each in own):
            if _says_months(full[0]):
                return self._fault(Message("year_table.by_month", text=full[0]))
            likely, question = [name for name in BAND_ENDS if name not in self.keys], Message("year_table.say_across")
            in_titles = {HEADINGS.get(run) for text in self.layout.around for run in phrases(text)}
            likely.sort(key=lambda name: name not in in_titles)
            likely += ["policy_year"] if not self.layout.has_steps and _begin_years(*own[:2]) else []
        elif not any(map(names_assumption, own)):
            likely = [name for name, each in TABLE_KEYS.items() if each.is_code and name not in self.keys]
            likely = ["risk_class"] if "risk_class" in map(key_named, own) else likely[:1]
            question = Message("year_table.say_column_or_across")
        else:
            return self._several_assumptions(full)
        advice = sentences(question, self.source.advice("across", likely)) if likely else Message("tables.none_fits")
        return self._fault(Message("tables.several_sets", names=quoted(full)), advice)

    def _keys_across(self, full: list[str], own: list[str]) -> list[dict[str, str]] | None:
        """For each column of values, the key that its heading gives."""
        bare, named = list(map(without_unit, own)), keys_in_names(full, own)
        is_all_plans = all(self.purpose.are_plans([name]) for name in bare)
        if self.across:
            is_spelt_out = named and self.across in named[0] and not (self.across == "plan" and is_all_plans)
            return named if is_spelt_out else [{self.across: name} for name in bare]
        if bare[1:] and self.purpose.are_plans(bare) and (is_all_plans or not named):
            return [{"plan": name} for name in bare]
        return named

    def _chosen(self, names: dict[int, list[str]], are_rows: bool) -> tuple[dict[int, dict[str, str]], frozenset[str]]:
        """The sets to read, each with any key that its name gives; and the words that name only the others.

        Each set has its full name, then its own heading, and then any label over it.
        """
        shorter = {at: [*each, without_unit(each[1]), sex_and_rest(each[0])[1]] for at, each in names.items()}
        chosen = choose(shorter, self.source, self.layout)
        full, own = ([names[each][form] for each in chosen] for form in (0, 1))
        further = keys_in_names(full, own) if are_rows else self._keys_across(full, own)
        if not further or further[0].keys() & self.keys.keys():
            if chosen[1:]:
                raise self._several_rows(full) if are_rows else self._several(full, own)
            further = [{}]
        all_words = frozenset(word for each in names.values() for word in words(without_unit(each[1])))
        return dict(zip(chosen, further, strict=True)), all_words.difference(*map(words, own))

    def _several_rows(self, names: list[str]) -> InputError:
        """Rows that name no assumption are more likely the values of a key."""
        position = next(at for at in self.layout.columns() if set(names) <= set(map(shown, self._cells(at))))
        changes = [self.source.with_heading(name, self.layout.headings[position]) for name in self._could_be(position)]
        if any(map(names_assumption, names)) or not changes:
            return self._several_assumptions(names)
        seen, question = Message("tables.several_sets", names=quoted(names)), Message("year_table.say_column_or_across")
        return self._fault(seen, question, self.source.offer(*changes))

    def _in_columns(self, others: list[int]) -> KeyedEntries:
        layout, column = self.layout, self.source.column
        numeric = list(filter(layout.has_numbers, others))
        layout.refuse_unheaded(numeric if column else others)
        texts = [at for at in others if numeric and at not in numeric]
        notes = [at for at in texts if not same_name(layout.headings[at], column or "?")]
        if notes and not column:
            raise self.unknown_columns(notes)
        over = corner(layout.headings[layout.down])[1] if layout.has_steps and layout.down is not None else ""
        headings = {at: (layout.headings[at], layout.labels[at], over) for at in others if at not in notes}
        names = {at: [shown(f"{over} {layout.name(at)}"), *headings[at][:2]] for at in headings}
        chosen, rivals = self._chosen(names, are_rows=False)
        entries = [
            entry._replace(keys=entry.keys | further, headings=headings[position], name=layout.name(position))
            for position, further in chosen.items()
            for entry in (layout.entry(row, position, self.keys) for row in layout.rows)
        ]
        return KeyedEntries(entries, rivals, notes)

    def _row_names(self, others: list[int], first_value: int) -> list[str]:
        """What each row's values are, as in "Lapse". A column of these that has its own heading needs `column`."""
        layout = self.layout
        for position in others:
            heading = layout.headings[position]
            is_stray = position > first_value and position not in self._naming(others)
            if is_stray:
                layout.refuse_unheaded([position])
            could_be_key = not (self.source.column or heads_years(heading) or not key(heading))
            could_be_key &= not is_named(heading, self.source.declared.keys.values())
            if is_stray or position != others[0] or layout.has_numbers(position):
                raise self.unknown_columns([position])
            if could_be_key:
                names = list(dict.fromkeys(map(shown, self._cells(position))))
                if any(map(self.purpose.is_named_in, names)):
                    raise self._several_assumptions(names)
                raise self.unknown_columns([position])
        return [shown(row.cells[others[0]]) if others else "" for row in layout.rows]

    def _naming(self, others: list[int]) -> list[int]:
        """The columns of text in which `column` names a row."""
        texts = [at for at in others if self.source.column and not self.layout.has_numbers(at)]
        names = {at: [*self._cells(at), *map(without_unit, self._cells(at))] for at in texts}
        return [at for at in texts if is_named(self.source.column or "", names[at])]

    def _in_rows(self, others: list[int], across: dict[int, dict[str, str]]) -> KeyedEntries:
        """`across` has the columns of values, each with any key that its heading gives."""
        layout = self.layout
        others = [at for at in others if at not in across]
        texts = [at for at in others if self.source.column and not layout.has_numbers(at)]
        notes = [at for at in texts if at != (self._naming(others) or texts)[0]]
        names = self._row_names([at for at in others if at not in notes], min(across))
        chosen, rivals = self._chosen({names.index(name): [name, name] for name in names}, are_rows=True)
        further = {names[index]: keys for index, keys in chosen.items()}
        left = " ".join(text for at, text in enumerate(layout.headings[: min(across)]) if at not in layout.ignored)
        entries = [
            entry._replace(
                keys=entry.keys | further[name] | keys,
                headings=(name, layout.headings[position], left),
                name=name or shown(layout.headings[position]),
            )
            for row, name in zip(layout.rows, names, strict=True)
            if name in further
            for position, keys in across.items()
            for entry in [layout.entry(row, position, self.keys)]
        ]
        return KeyedEntries(entries, rivals, notes)

    def _without_years(self, others: list[int]) -> KeyedEntries:
        """The sets of values are the columns, unless a key heads those, or `column` names a row."""
        layout = self.layout
        self._refuse_unread_years(others)
        if "issue_age" in self.keys.keys() - self.source.declared.keys.keys():
            heading = shown(layout.headings[self.keys["issue_age"]])
            if is_bare_age(heading):
                advice = self.source.offer(self.source.with_heading("issue_age", heading))
                raise self._fault(Message("year_table.which_age", name=heading), advice)
        numeric = list(filter(layout.has_numbers, others))
        full, own = [layout.name(at) for at in numeric], [layout.headings[at] for at in numeric]
        across = self._keys_across(full, own) if numeric else None
        is_by_row = self._naming(others) or (across and len(numeric) < len(others) and not self.source.column)
        if not numeric or not is_by_row:
            return self._in_columns(others)
        layout.refuse_unheaded(numeric)
        if not across and numeric[1:]:
            raise self._several(full, own)
        return self._in_rows(others, dict(zip(numeric, across or [{}], strict=True)))

    def set_names(self) -> list[str]:
        """Of the columns of values, unless a key heads them."""
        layout = self.layout
        numeric = [
            at for at in layout.columns() if at not in (layout.down, *self.keys.values()) and layout.has_numbers(at)
        ]
        full, own = [layout.name(at) for at in numeric], [layout.headings[at] for at in numeric]
        return [] if layout.down is None or not numeric or self._keys_across(full, own) else full

    def entries(self) -> KeyedEntries:
        layout = self.layout
        others = [at for at in layout.columns() if at not in self.keys.values()]
        if not layout.has_steps:
            return self._without_years(others)
        if layout.down is not None:
            return self._in_columns([at for at in others if at != layout.down])
        years = [at for at, heading in enumerate(layout.headings) if read_years(heading) and at not in layout.ignored]
        if not years:
            raise InputError(Message("tables.no_values", place=layout.place))
        return self._in_rows(others, {position: {} for position in years})
