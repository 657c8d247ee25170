"""Finding the files of a book, and opening each by what it holds rather than by its extension."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from valuation.errors import InputError, message_of
from valuation.ingest.files.decode import Decoder, declared_encoding
from valuation.ingest.files.delimited import Delimited
from valuation.ingest.files.fixed_width import FEWEST_COLUMNS, read_fixed_width
from valuation.ingest.files.grid import Fit, Grid
from valuation.ingest.files.sheet import Sheet, SizeLimit
from valuation.ingest.files.typed import read_parquet
from valuation.messages import Message

EXTRACTS = {
    ".csv",
    ".tsv",
    ".tab",
    ".psv",
    ".txt",
    ".dat",
    ".rpt",
    ".gz",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
}
NOT_DATA = {".toml", ".md", ".png", ".jpg", ".ini", ".log"}
_BARE_XLS = re.compile(
    rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00"
)  # xls records with no compound file around them
_TAGS = "html|head|body|meta|link|title|style|script|table|div|span|form|center|font|p|br|b|h[1-6]|(?:ss:)?workbook"
_MARKUP = re.compile(rf"\s*<(?:\?xml|\?mso|!doctype|!--|(?:{_TAGS})[\s/>])", re.IGNORECASE)
_TABLE = re.compile(r"<table[\s>].*<t[dh][\s>]", re.IGNORECASE | re.DOTALL)
_ARCHIVE = re.compile(r"^mime-version:.*^content-type:\s*multipart/", re.IGNORECASE | re.DOTALL | re.MULTILINE)


def _in_folder(folder: Path, tables: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    found, passed_over = [], []
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$", "_SUCCESS", "Thumbs.db")) or suffix in NOT_DATA or path.resolve() in tables:
            continue
        if path.is_file() and suffix in EXTRACTS:
            found.append(path)
        else:
            passed_over.append(path)
    if not found:
        raise InputError(Message("files.empty_folder", folder=folder))
    return found, passed_over


def list_extracts(given: Sequence[Path], tables: Sequence[Path] = ()) -> tuple[dict[str, Path], list[Path]]:
    """The files by the name that outputs give them, and whatever else in a folder could hold policies."""
    paths, passed_over = [], []
    for path in given:
        if not (path.is_dir() or path.is_file()):
            raise InputError(Message("files.not_found", path=path))
        found, skipped = _in_folder(path, tables) if path.is_dir() else ([path], [])
        paths += [file.absolute() for file in found]
        passed_over += skipped
    if not paths:
        raise InputError(Message("files.none_given"))
    for path, count in Counter(path.resolve() for path in paths).items():
        if count > 1:
            raise InputError(Message("files.given_twice", path=path))
    depth = 1  # as few of the folders as it takes to tell the files apart
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    named = {path.resolve() for path in given}
    passed_over = [path for path in passed_over if path.resolve() not in named]
    return {Path(*path.parts[-depth:]).as_posix(): path for path in paths}, passed_over


def _read_markup(decoder: Decoder, name: str) -> list[Sheet] | None:
    """The sheets of a web page or of Excel 2003 XML. None if the file is neither."""
    start = decoder.start()
    if _ARCHIVE.search(start):
        raise InputError(Message("files.web_archive", file=name))
    if not (_MARKUP.match(start) or any(_TABLE.search(part) for part in re.findall(r"(?ims)^\s*(<table.*)", start))):
        return None
    from valuation.ingest.files.web_page import read_web_page  # a CSV run does not load these readers
    from valuation.ingest.files.workbooks.xml_2003 import read_xml_2003

    text = decoder.whole()
    if decoder.guessed and (declared := declared_encoding(start)) not in (None, "cp1252", "iso8859-1"):
        decoder = Decoder(decoder.path, name, declared)
        text = decoder.whole()
    limit = SizeLimit(name, decoder.path.stat().st_size)
    limit.check_tags(text.count("<"))
    if re.search(r"<(?:\w+:)?Workbook\s[^>]*office:spreadsheet", start):
        return read_xml_2003(text, name, limit)
    return limit.checked([read_web_page(text, name, Message("files.format.web_page", details=decoder.describe()))])


def _text_grids(name: str, decoder: Decoder, fit: Fit, ceiling: Fit | None) -> Sequence[Grid]:
    if sheets := _read_markup(decoder, name):
        return sheets
    delimited = Delimited(name, decoder, fit, ceiling)
    is_plain = delimited.fit >= FEWEST_COLUMNS
    return [delimited if is_plain else read_fixed_width(name, decoder, fit, delimited.fit) or delimited]


def open_grids(path: Path, name: str, encoding: str | None, fit: Fit, ceiling: Fit | None = None) -> Sequence[Grid]:
    """One grid, or one for each sheet of a workbook. `ceiling` is a quick upper bound on `fit`."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(Message("common.cannot_read", path=path, reason=message_of(error))) from None
    if start in (b"PAR1", b"PARE"):
        return [read_parquet(path, name)]
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or _BARE_XLS.fullmatch(start):
        from valuation.ingest.files.workbooks.open import read_sheets  # a CSV run does not load these readers

        return read_sheets(path, name, zipped=start.startswith(b"PK"))
    if start == b"%PDF":
        raise InputError(Message("files.pdf", file=name))
    return _text_grids(name, Decoder(path, name, encoding), fit, ceiling)
