"""Free text in an extract: what a label says of policies, and how much of it may be quoted."""

import re

from valuation.ingest.vocabulary.spellings import CURRENCIES, SPELLINGS, UNITS, lookup, phrases, words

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


def speaks_of_exits(title: str) -> bool:
    """Whether a title or a file's name gives its policies a status other than in force."""
    status = "|".join(" ?".join(map(re.escape, text)) for text in sorted(_STATUSES, key=len, reverse=True))
    before, after = ("|".join(SPELLINGS["layout"][f"{side}_no_status"]) for side in ("before", "after"))
    rest = re.sub(rf"\b(?:(?:{before}) (?:{status})|(?:{status}) (?:{after}))\b", ";", " ".join(words(title)))
    return status_in(rest) not in (None, "in_force")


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
