"""Finding English that was left: a code, or any word of the catalogue's own English."""

import re
from functools import cache

from tests.helpers import ROOT
from valuation.messages.message import page

PAGES = sorted(path.stem for path in (ROOT / "valuation/messages/catalogue").glob("*.toml"))
# What an Indonesian actuary writes in English, what is spelt alike in both languages, and names.
BORROWED = """
    lapse rider margin rating spread spot forward par tenor bootstrap checksum server worker cron umask
    basis data digit final folder format input linear per regulator rupiah set status tabular total valid web
    alpha beta omega min april september november asia jakarta indonesia fackler illinois zillmer pria perempuan juta
    csv ctrl dask excel gzip json pandas parquet polars prefect unicode utf windows xlsx zip cp1252 rp0
"""
BORROWED_PHRASES = (
    "quota share|joint life|last survivor|full preliminary term|new jersey|society of actuaries|top-up|work pool"
    "|share reas|life-valuation"
)
_MARKED = re.compile(
    rf"`[^`\n]*`|'[^'\n]*'|\"[^\"\n]*\"|(?<!\w)--[\w-]+|\S*/\S+/\S*|\S+\.[a-z]{{2,7}}\b\S*|(?i:{BORROWED_PHRASES})"
    r"|(?m:^[ #]*(?:\[.*\]$|[\w.]+ = [\"\[{].*|[\w.]+ = \S+$))|valuation \w+"
)


def entries_of(table, prefix):
    """Each key, with its English and its Indonesian."""
    for name, entry in table.items():
        key = f"{prefix}.{name}"
        yield from entries_of(entry, key) if isinstance(entry, dict) else [(key, *entry)]


def catalogue():
    return [entry for name in PAGES for entry in entries_of(page(name), name)]


def without_placeholders(text):
    return re.sub(r"\{\w+(?::[^{}]*)?\}", "0", text)


def _words(text):
    """Abbreviations in capitals, and symbols such as q or tp, are of no language."""
    return {word.lower() for word in re.findall(r"\b[A-Za-z][a-z0-9_]+\b", text)}


@cache
def _english():
    words = {
        word for key, english, _ in catalogue() for word in _words(_MARKED.sub(" ", without_placeholders(english)))
    }
    words |= {key.rpartition(".")[2] for key, *_ in catalogue()}
    return {word for word in words if len(word) > 2} - set(BORROWED.split()) | {
        "is",
        "of",
        "or",
        "as",
        "by",
        "to",
        "it",
        "if",
    }


def english_in(text, own=()):
    """Each line that has any, behind those words. `own` is the user's text, such as the names of their bases."""
    for each in sorted(own, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(each)}(?!\w)", "0", text)
    lines = ((line, _words(_MARKED.sub(" ", line))) for line in text.splitlines())
    found = ((sorted(word for word in words if "_" in word or word in _english()), line) for line, words in lines)
    return [(words, line) for words, line in found if words]
