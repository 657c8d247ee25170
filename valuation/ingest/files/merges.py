"""Cells of an xlsx sheet that are merged down a column. Excel stores the value in the top one alone."""

import re
import zipfile
from collections import defaultdict
from pathlib import Path

from defusedxml import ElementTree

Merges = dict[int, list[tuple[int, int]]]  # by column from 0: each merge's first and last row, from 1
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')


def column_number(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _merges(package: zipfile.ZipFile, member: str) -> Merges:
    found, tail = set(), b""
    with package.open(member) as sheet:
        while data := sheet.read(8 << 20):
            found.update(_MERGE.findall(tail + data))
            tail = data[-64:]
    merges = defaultdict(list)
    for letters, first, last in found:
        if first != last:
            merges[column_number(letters) - 1].append((int(first), int(last)))
    return merges


def merges_by_sheet(path: Path) -> dict[str, Merges]:
    with zipfile.ZipFile(path) as package:
        if "xl/workbook.xml" not in package.namelist():
            return {}
        links = ElementTree.fromstring(package.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): "xl/" + link.get("Target").removeprefix("/xl/") for link in links}
        return {
            sheet.get("name"): _merges(package, targets[link])
            for sheet in ElementTree.fromstring(package.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for attribute, link in sheet.attrib.items()
            if attribute.endswith("}id")
        }
