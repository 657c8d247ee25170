"""The tables of a web page, which admin systems often name .xls. They make one grid, as they do in Excel."""

import re
from collections import Counter
from html.parser import HTMLParser

from valuation.errors import InputError
from valuation.ingest.files.grid import MOST_COLUMNS
from valuation.ingest.files.sheet import CELLS, Merge, Sheet
from valuation.ingest.files.workbooks.stored import Stored, collect
from valuation.messages import Message

_HIDDEN_TAGS = ("script", "style", "title", "xml")
_BREAKS = ("br", "p", "div", "li", "caption", "h1", "h2", "h3", "h4", "h5", "h6")
Attributes = list[tuple[str, str | None]]


def _span(attributes: Attributes, name: str) -> int:
    digits = re.match(r"\s*([0-9]{1,5})", dict(attributes).get(name) or "")
    return max(int(digits[1]), 1) if digits else 1


class _Page(HTMLParser):
    """Text outside any cell, such as a title, gets a row of its own. Cells and rows need no closing tags."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: list[Stored] = []
        self.merges: list[Merge] = []
        self.opened: Counter[str] = Counter()
        self.closed: Counter[str] = Counter()
        self.row, self.next = 0, 0
        self.in_row = False
        self.position: int | None = None  # of the open cell
        self.text: list[str] = []
        self.covered_to: dict[int, int] = {}  # by position, the last row that a cell from above covers

    def _end_text(self) -> None:
        if text := " ".join("".join(self.text).split()):
            if self.position is None:
                self.row, self.in_row = self.row + 1, False
            self.cells.append((self.row, self.position or 0, text, None, None))
        self.text, self.position = [], None

    def _start_row(self) -> None:
        self.row, self.next, self.in_row = self.row + 1, 0, True

    def _start_cell(self, attributes: Attributes) -> None:
        if not self.in_row:
            self._start_row()
        while self.covered_to.get(self.next, 0) >= self.row:
            self.next += 1
        self.position = self.next
        self.next += min(_span(attributes, "colspan"), MOST_COLUMNS)
        if down := _span(attributes, "rowspan") - 1:
            self.covered_to |= dict.fromkeys(range(self.position, min(self.next, MOST_COLUMNS)), self.row + down)
            self.merges.append((self.position, self.row, self.row + down))

    def _end_table(self) -> None:
        """No cell reaches past its table."""
        if self.covered_to:
            self.merges = [(position, first, min(last, self.row)) for position, first, last in self.merges]
        self.covered_to, self.in_row = {}, False

    def _boundary(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table") or (tag in _BREAKS and self.position is None):
            self._end_text()
        elif tag in _BREAKS:
            self.text.append(" ")
        if tag == "table":
            self._end_table()

    def handle_starttag(self, tag: str, attrs: Attributes) -> None:
        self.opened[tag] += 1
        self._boundary(tag)
        if tag == "tr":
            self._start_row()
        elif tag in ("td", "th"):
            self._start_cell(attrs)

    def handle_endtag(self, tag: str) -> None:
        self.closed[tag] += 1
        self._boundary(tag)
        self.in_row &= tag != "tr"

    def handle_data(self, data: str) -> None:
        if not any(map(self.is_open, _HIDDEN_TAGS)):
            self.text.append(data)

    def is_open(self, tag: str) -> bool:
        return self.opened[tag] > self.closed[tag]

    def close(self) -> None:
        super().close()
        self._end_text()


def read_web_page(text: str, name: str, kind: Message) -> Sheet:
    page = _Page()
    page.feed(text)
    page.close()
    has_no_end = (page.opened["html"] or page.opened["body"]) and not (page.closed["html"] or page.closed["body"])
    if has_no_end or any(map(page.is_open, ("table", *_HIDDEN_TAGS))) or text.rfind("<") > text.rfind(">"):
        raise InputError(Message("files.web_page_cut_short", file=name))
    if not page.opened["table"]:
        raise InputError(Message("files.no_table", file=name))
    return Sheet(name, None, collect(page.cells).select(CELLS.names()), page.merges, "<x:Date1904" in text, kind)
