"""Telling a workbook's format from its content, and refusing one that cannot be opened."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from valuation.errors import InputError
from valuation.ingest.files.grid import limit_unpacking
from valuation.ingest.files.sheet import Sheet, SizeLimit
from valuation.ingest.files.workbooks.ods import read_ods
from valuation.ingest.files.workbooks.package import Package
from valuation.ingest.files.workbooks.stored import RowTooLong
from valuation.ingest.files.workbooks.xls import Encrypted, TooOld, read_xls
from valuation.ingest.files.workbooks.xlsb import read_xlsb
from valuation.ingest.files.workbooks.xlsx import read_xlsx
from valuation.messages import Message

MOST_UNPACKED = 2 << 30


def _protected(name: str) -> InputError:
    return InputError(Message("files.protected", file=name))


def _damaged(name: str) -> InputError:
    return InputError(Message("files.damaged_workbook", file=name))


def _limit_tags(archive: zipfile.ZipFile, limit: SizeLimit) -> None:
    """A tag takes three bytes or more, so the XML of an ordinary workbook is too short to need counting."""
    parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
    if sum(part.file_size for part in parts) > 3 * limit.most_tags:
        count = 0
        for part in parts:
            with archive.open(part) as xml:
                while data := xml.read(1 << 20):
                    count += data.count(b"<")
                    limit.check_tags(count)


def _zipped(path: Path, name: str, limit: SizeLimit) -> Iterator[Sheet]:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        limit_unpacking(name, path.stat().st_size, sum(part.file_size for part in archive.infolist()), MOST_UNPACKED)
        if "META-INF/manifest.xml" in members and b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise _protected(name)
        _limit_tags(archive, limit)
        if "content.xml" in members:
            yield from read_ods(archive, name, limit)
        elif "[Content_Types].xml" in members:
            package = Package(archive)
            yield from (read_xlsb if package.main.endswith(".bin") else read_xlsx)(package, name)
        else:
            raise InputError(Message("files.zip", file=name))


def read_sheets(path: Path, name: str, zipped: bool) -> list[Sheet]:
    limit = SizeLimit(name, path.stat().st_size)
    try:
        sheets = limit.checked(_zipped(path, name, limit) if zipped else read_xls(path.read_bytes(), name))
    except (InputError, MemoryError):
        raise
    except Encrypted:
        raise _protected(name) from None
    except TooOld:
        raise InputError(Message("files.too_old", file=name)) from None
    except RowTooLong:
        raise limit.refusal() from None
    except Exception:  # damage can show at any step of reading
        raise _damaged(name) from None
    if not sheets:
        raise _damaged(name)
    return sheets
