"""What an extract's titles, labels and notes say of its units and its policies, and how much of them may be quoted."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from valuation.ingest.vocabulary.headings import HEADINGS, ZEROS, Units, currencies_in, read_heading, read_units
from valuation.ingest.vocabulary.spellings import (
    CURRENCIES,
    MONTHS,
    SCALE_HINTS,
    SCALES,
    SPELLINGS,
    UNITS,
    any_of,
    key,
    lookup,
    phrases,
    plain,
    words,
)


def _any_word(texts: Iterable[str]) -> str:
    return any_of(texts) + "(?![a-z])"


# Only a whole phrase gives a unit. A date, an exchange rate or a label never does.
CELL_BREAK = "\t"
_WORDS = {name: _any_word(texts) for name, texts in SPELLINGS["titles"].items()}
_MONTH = _any_word(word for word, unit in UNITS.items() if unit == "months")
_SCALE, _CURRENCY = _any_word(SCALES), _any_word([*CURRENCIES, *SPELLINGS["currencies"]["USD"]])
_WHEN = rf"(?:\d|{_any_word(MONTHS)}|{_WORDS['when']})"  # after "bulan", it makes a date
_EXCHANGE_RATE = rf"\b{_WORDS['exchange']}[^;()]*(?:\([^;()]*\)[^;()]*)?|[^;(),]*=[^;()]*?\d[^;()]*"
_PRICE = rf"(?<![a-z]){_CURRENCY}[\s):]*\d\d[.,]?\d{{3}}\b"  # an exchange rate by any name, as in "(USD): 16.782"
_IN_CURRENCY = (
    rf"\b{_WORDS['currency_before']}\W*?(?:(?:{_SCALE}|of)\s+)*({_CURRENCY})",
    rf"(?<![a-z])({_CURRENCY})\s+{_WORDS['currency_after']}",
)
_PERIODS = ("term", "premium_term")
_CODE = f"(?:{'|'.join(code.lower() for code in SPELLINGS['currencies'] if code.isalpha())})"
_HINT, _LONG_HINT = _any_word(SCALE_HINTS), _any_word(word for word in SCALE_HINTS if len(word) > 3)
_HINTED_SCALES = (
    rf"(?<![a-z]){_CURRENCY}[ .(]*({_HINT})(?![-/]\w)",  # IDR k
    rf"(?<![\w/-])({_HINT}) +{_CURRENCY}",  # seribu rupiah
    rf"\b{_WORDS['scale_before']}\W*({_LONG_HINT})",  # dalam sejuta
)
_ZEROS_LEFT_OUT = rf"\b({_any_word(SPELLINGS['zeros_left_out'])}) (?:angka |digit )?(?:nol|zeroe?s)\b"
_YEARLY = r"\b(?:per (?:tahun|year|annum)|setahun|tahunan|annual|p\.?a)\b"
_MONTHLY_INTEREST = (
    rf"\b(?:bunga|interest|loan rates?)\b.*(?:\bper\s|[/(])\s*{_MONTH}(?![\s:]*{_WHEN})"
    r"|\bbunga (?:pinjaman |kredit )?bulanan|\bmonthly (?:loan )?interest"
)


def _spaced(text: str) -> str:
    """KIDR becomes "k idr", and USDm "usd m"."""
    return re.sub(rf"\b(?:([km])({_CODE})|({_CODE})(k|mm?))\b", r"\1\3 \2\4", plain(text))


def _hinted_powers(text: str) -> list[int]:
    """Those of "IDR k" or "dalam seribu". "Per seribu" is a rate, and "Kepulauan Seribu" a place."""
    text = re.sub(rf"\b(?:per|{_WORDS['limit']})\s+{_HINT}", " ", _spaced(text))
    hinted = [power for form in _HINTED_SCALES for word in re.findall(form, text) for power in SCALE_HINTS[word]]
    return hinted + [SPELLINGS["zeros_left_out"][count] for count in re.findall(_ZEROS_LEFT_OUT, text)]


def speaks_of_scale(text: str) -> bool:
    """Whether a title or note may scale the amounts. A lone k, or a word for cents, is too common to count."""
    is_named = any(SCALES.get(word, 0) > 0 and word != "k" for word in words(text))
    return is_named or bool(re.search(ZEROS, plain(text)) or _hinted_powers(text))


def powers_in(text: str) -> list[int]:
    """The powers of ten that a title or note may give the amounts. "Per 1000" gives none."""
    text = re.sub(rf"\bper\s*{ZEROS}", " ", without_labels(text))
    found = [zeros.count("0") for zeros in re.findall(ZEROS, text)] + [SCALES.get(word, 0) for word in words(text)]
    return [power for power in dict.fromkeys(found + _hinted_powers(text)) if power in (3, 6, 9)]


def clauses_of(text: str) -> list[str]:
    return re.split(r";|,(?!\d)|\b(?:dan|and)\b", plain(text))


def without_exchange_rates(title: str) -> str:
    return re.sub(_EXCHANGE_RATE, " ", plain(title))


def mentioned_currencies(title: str) -> set[str]:
    return currencies_in(_spaced(title))


def _goes_on(rest: str) -> bool:
    """Whether the words after a currency make a sentence of it, as "dilaporkan terpisah" does and a date does not."""
    rest = re.split(rf"[;,|\t]|\.\s|\s[-\u2013]\s|\b{_WORDS['before_a_name']}", rest)[0]
    known = {
        *_SAFE,
        *MONTHS,
        *SCALES,
        *SCALE_HINTS,
        *SPELLINGS["titles"]["when"],
        *SPELLINGS["titles"]["still_a_title"],
    }
    return any(not word.isdigit() and word not in known for word in words(rest))


def stated_currencies(title: str) -> set[str]:
    """Those of "dalam USD", "Mata uang: USD", "Polis USD" or "(Rp juta)". One that hedges or goes on states none."""
    text = re.sub(_PRICE, " ", without_exchange_rates(title))
    clauses = [each for each in re.split(r"[;()\[\]]", text) if not re.search(rf"\b{_WORDS['hedge']}", each)]
    found = [cell for each in clauses for cell in each.split(CELL_BREAK) if not read_units(cell).unknown]
    named = (each for form in _IN_CURRENCY for each in re.finditer(form, "; ".join(clauses)))
    found += [CURRENCIES[key(each[1])] for each in named if not _goes_on(each.string[each.end() :])]
    return currencies_in(" ".join(found))


def _heading_at_the_end(before: list[str]) -> tuple[str | None, bool]:
    """The column whose heading ends these words, and whether it is all of them."""
    found = ((HEADINGS.get("".join(before[start:])), start == 0) for start in range(len(before)))
    return next((each for each in found if each[0]), (None, False))


def months_in(title: str) -> Iterator[tuple[str, bool]]:
    """Each column that a title puts beside a word for months, and whether it is sure to be giving the unit.

    "Tenor dalam bulan" and "Premi per bulan" are sure. "Laporan premi per bulan" is not. "Per bulan Desember" is a
    date, and gives nothing. A loan's rate is never sure, since it may only be paid by the month.
    """
    text = plain(title)
    if any(re.search(_MONTHLY_INTEREST, each) and not re.search(_YEARLY, each) for each in clauses_of(text)):
        yield "loan_interest", False
    for unit in re.finditer(rf"(?:\b(dalam|dlm|in|per)\s+|\(\s*)({_MONTH})(?![\s:]*{_WHEN})", text):
        clause = re.split(r"[;,:.\t]|\b(?:dan|and)\b", text[: unit.start()])[-1]
        before = [word for word in words(clause) if word not in SPELLINGS["titles"]["filler"]]
        name, is_whole = _heading_at_the_end(before)
        is_noun = unit[1] != "per" and not re.fullmatch(_WORDS["monthly"], unit[2])
        is_dated = bool(re.match(rf"\W*{_WHEN}", text[unit.end() :]))
        if name in _PERIODS:
            yield name, is_noun
        elif name == "gross_premium":
            yield name, is_whole and not is_dated
        elif is_noun and not before:
            cell = text[: unit.start()].rpartition(CELL_BREAK)[2]
            yield "term", not is_dated and not words(cell)


def without_labels(text: str) -> str:
    """What is left without its dates, its quantities such as "over 100 million", and its exchange rates."""
    labels = (
        rf"\b{_MONTH}[\s:]*{_WHEN}",
        rf"(?<![\d.,])(?!1\s*{_SCALE})[1-9][\d.,]*\s*{_SCALE}",
        rf"\b{_WORDS['limit']}\s*(?:{_CURRENCY}\W*)?[\d.,]+\s*(?:{_SCALE})?",
    )
    return re.sub("|".join(labels), " ", without_exchange_rates(text))


def units_of_named(heading: str) -> Units:
    """Those of a heading from the basis file, whose other words may be anything. "3 bulanan" is an `unknown` one."""
    if (meaning := read_heading(heading)).column:
        return replace(meaning.units, unknown=())
    text = without_labels(heading)
    return replace(read_heading(text).units, unknown=tuple(re.findall(rf"(?<!\d)(?:[2-9]|1\d)\s*{_MONTH}", text)))


# Labels and notes

_STATUSES = lookup(SPELLINGS["values"]["status"])
_QUALIFIERS = {
    *(text for name in ("product", "lives") for text in lookup(SPELLINGS["values"][name])),
    *(text for text in lookup(SPELLINGS["values"]["premium_frequency"]) if len(text) > 4),
    *(text for text in CURRENCIES if len(text) > 2),
} - {"1"}
_SAFE = {
    *(
        word
        for group in ("headings", "further_headings", "layout")
        for texts in SPELLINGS[group].values()
        for text in texts
        for word in words(text)
    ),
    *(
        word
        for meanings in SPELLINGS["values"].values()
        for name, texts in meanings.items()
        for text in (name, *texts)
        for word in words(text)
    ),
    *CURRENCIES,
    *UNITS,
}


def status_in(text: str) -> str | None:
    """The status that a label or a heading speaks of. "Tidak aktif" is taken for a lapse."""
    found = {_STATUSES[run] for run in phrases(text) & _STATUSES.keys()}
    is_negated = bool(set(words(text)) & set(SPELLINGS["layout"]["negation"]))
    if set(words(text)) & {"inactive", "nonaktif"} or (is_negated and found == {"in_force"}):
        return "lapse"
    return None if is_negated else min(found - {"in_force"} or found, default=None)


@cache
def _status_in_another_name() -> re.Pattern[str]:
    """A status that is part of the name of something else, as in "tanggal lapse" or "death benefit"."""
    status = "|".join(" ?".join(map(re.escape, text)) for text in sorted(_STATUSES, key=len, reverse=True))
    before, after = ("|".join(SPELLINGS["layout"][f"{side}_no_status"]) for side in ("before", "after"))
    return re.compile(rf"\b(?:(?:{before}) (?:{status})|(?:{status}) (?:{after}))\b")


def speaks_of_exits(title: str) -> bool:
    """Whether a title or a file's name gives its policies a status other than in force."""
    return status_in(_status_in_another_name().sub(";", " ".join(words(title)))) not in (None, "in_force")


def qualifies(text: str) -> bool:
    """Whether it names a product, a currency, a way of paying, or any status but in force."""
    return status_in(text) not in (None, "in_force") or bool(phrases(text) & _QUALIFIERS)


def is_vocabulary(text: str) -> bool:
    """Whether any of its longer words is known, which a name's are not."""
    return any(len(word) > 2 and word in _SAFE for word in words(text))


def quoted(text: str) -> str:
    """The label, with ... for numbers and for every word that is not known, since that could be a name."""
    shown = (
        word if len(word) > 1 and not word.isdigit() and set(words(word)) <= _SAFE else "..."
        for word in re.findall(r"[^\W_]+", text)
    )
    return re.sub(r"\.\.\.(?: \.\.\.)+", "...", " ".join(shown))[:80]
