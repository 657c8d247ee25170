"""The unit that a heading, a title or a note gives its table.

Only a whole phrase counts. "Per 10 Desember", "Appendix 100" and "a study of 50 thousand lives" give none.
"""

import re

from valuation.ingest.vocabulary.spellings import CURRENCIES, MONTHS, SCALES, plain


def _any_of(spellings: list[str]) -> str:
    return f"(?:{'|'.join(map(re.escape, sorted(spellings, key=len, reverse=True)))})"


_MULTIPLES = {word: power for word, power in SCALES.items() if power > 0 and word != "k"}
_MULTIPLES |= {"seratus": 2, "hundred": 2, "mille": 3, "mil": 3, "seribu": 3, "sejuta": 6}
_MULTIPLE = rf"(?P<multiple>{_any_of(list(_MULTIPLES))})\b"
_CURRENCY = rf"(?<![a-z]){_any_of(list(CURRENCIES))}(?![a-z])\.?"
_POWER_OF_TEN = r"1(?P<zeros>0*(?:[.,' ]000)*)(?![.,/-]?\d)"
_NO_DATE = rf"(?! ?(?:{_any_of(list(MONTHS))}|years?|tahun|months?|bulan|days?|hari)\b)"
_IN = r"\b(?:in|dalam|dlm|as|as a|are|satuan|unit) ?:? ?"
_PER_CENT = r"(?:%|\b(?:per ?cent(?:age)?s?|persen(?:tase)?|pct)\b)"
# "25 per 1,000" and "5%" are figures. After a year or a label, as in "Table 3 per 1,000", the unit stands.
_LABELLED = r"(?:(?:19|20)\d\d|\b(?:tab(?:le|el)|year|tahun|thn|ke|tmi|appendix|lampiran|term|usia|age)[ -]?\d+\+?)"
_FIGURE = rf"(?<![\d.,])\d[\d.,]* ?(?:{_PER_CENT}|\u2030|per ?(?:mille|mil|seribu|1[.,]?0{{2,}})\b|permil\w*|promil)"

_PER_SO_MANY = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![a-z])per[ _]?(?:{_CURRENCY} ?)?(?:{_POWER_OF_TEN}{_NO_DATE})?(?: ?{_MULTIPLE})?",
        rf"(?:(?:^|[(\[]) ?[x*\u00d7]|\b(?:q[ _(]?[xy]?\)?|rates?) ?[x*\u00d7]?) ?{_POWER_OF_TEN}",
        rf"(?<![\d.,]){_POWER_OF_TEN} ?[*x.\u00d7]? ?q(?:[xy]|\b|_)",
    )
]
_PER_MILLE = re.compile(r"\u2030|\b(?:permill?e?|promill?e?)\b|\((?:mille|mil|ribu|seribu|thousand)\)")
_BASE = r"(?:of|dari|dr|terhadap|thd|p\.? ?a\b|per|a year|setahun|prem|up\b|uang|sum|sa\b|si\b|cadangan|reserve)"
_PER_CENT_IN_PROSE = re.compile(rf"(?:[(\[] ?|{_IN}){_PER_CENT}|{_PER_CENT}(?: ?[.)\]]?$| ?{_BASE})")
_THOUSANDS = r"(?P<thousands>(?:1[.,' ]?|')?000(?:[.,' ]?000)*)'?s?(?![.,/-]?\d)"
_SCALE = rf"(?:{_MULTIPLE}|{_THOUSANDS})"
_SCALE_ENDS = rf"(?= ?(?:$|[)\],.;]|of\b|per\b|{_CURRENCY}))"
_MONEY_IN_PROSE = re.compile(rf"(?:{_IN}|{_CURRENCY} ?|[(\[] ?(?:x ?)?){_SCALE}{_SCALE_ENDS}")
_MONEY_IN_HEADING = re.compile(rf"(?<![\d.,])(?<!\d )(?<![a-z])(?<!per[ _]){_SCALE}{_SCALE_ENDS}")


def _tidy(text: str) -> str:
    """What a note says of its source, or of rounding, is not about the table's own unit."""
    text = " ".join(plain(text).split())
    return re.sub(r"\b(?:(?:sumber|source) ?:|dibulatkan|pembulatan|rounded)[^.;]*", "", text)


def _power_in(found: re.Match[str]) -> int:
    parts = found.groupdict()
    digits = parts.get("zeros") or parts.get("thousands") or ""
    return digits.count("0") + _MULTIPLES.get(parts.get("multiple") or "", 0)


def without_figures(text: str, is_heading: bool = False) -> str:
    label = rf"{_LABELLED}(?= ?(?:per|\u2030|%$))" if is_heading else rf"{_LABELLED}(?= per(?! ?cent|sen))"
    return re.sub(_FIGURE, " ", re.sub(label, " ", _tidy(text))).strip()


def rate_power(text: str, is_heading: bool = False) -> int:
    """The power of ten that turns the numbers into rates, as in "%", "per mille", "per Rp 1.000" or "1000 qx".

    In a column's own heading a % sign is the unit wherever it stands. Elsewhere it must stand as a unit does.
    """
    text = without_figures(text, is_heading)
    for pattern in _PER_SO_MANY:
        if powers := [power for found in pattern.finditer(text) if (power := _power_in(found)) >= 2]:
            return -powers[0]
    if _PER_MILLE.search(text):
        return -3
    return -2 if re.search(_PER_CENT if is_heading else _PER_CENT_IN_PROSE, text) else 0


def money_power(text: str, is_heading: bool = False) -> int:
    """The power of ten in a unit such as "Rp juta" or "in thousands". An amount such as "Rp 5 juta" is none."""
    text = _tidy(text)
    if is_heading and (found := re.search(rf"\((?:{_CURRENCY} ?)?(k|cents?|sen)\)", text)):
        return SCALES[found[1]]
    text = re.sub(rf"(?<!dalam )(?<!in )(?<!\(){_CURRENCY} ?1[\d.,]*", " ", text)  # "up to Rp 1.000.000"
    found = _MONEY_IN_PROSE.search(text) or (_MONEY_IN_HEADING.search(text) if is_heading else None)
    return _power_in(found) if found else 0


def unit_name(power: int, is_money: bool = False) -> str:
    """As a report shows it."""
    if power >= 0:
        return f"\u00d7 {10**power:,}" if power else "amount" if is_money else "share"
    return "%" if power == -2 and not is_money else f"per {10**-power:,}"
