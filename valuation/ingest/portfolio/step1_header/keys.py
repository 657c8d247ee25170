"""The columns that identify a record, and those that could tell apart records which share a policy number."""

from valuation.basis.input import Reading
from valuation.basis.write import as_value
from valuation.ingest.portfolio.step1_header.find import Column, positions_of
from valuation.ingest.vocabulary.headings import harmless_kind, has_sense

APART = "apart."  # then a key as TOML. Such a column holds hashes of the key's last part
MOST_TRIED = 6


def key_positions(cells: list[str], columns: dict[str, Column], settings: Reading) -> list[int]:
    """Where a key of several columns is. A part that this file lacks is blank in it."""
    if not settings.key:
        return []
    later = (position for heading in settings.key[1:] for position in positions_of(heading, cells)[:1])
    return list(dict.fromkeys([columns["policy_id"].position, *later]))


def longer_keys(cells: list[str], columns: dict[str, Column], key: list[int]) -> dict[str, int]:
    """Keys with one more column, the likeliest first: a certificate's number, then the plan, then what is unread."""
    key = key or [columns["policy_id"].position]
    read = {column.position for column in columns.values()} | set(key)
    free = [
        position
        for position, heading in enumerate(cells)
        if position not in read and heading.strip() and not has_sense(heading, "personal")
    ]
    members = [at for at in free if has_sense(cells[at], "member") and harmless_kind(cells[at]) != "personal"]
    plans = [columns[name].position for name in ("plan", "product") if name in columns]
    others = [at for at in free if not harmless_kind(cells[at])]
    tried = [at for at in dict.fromkeys([*members, *plans, *others]) if at not in key][:MOST_TRIED]
    return {APART + as_value([" ".join(cells[each].split()) for each in (*key, at)]): at for at in tried}
