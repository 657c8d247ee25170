"""Finding the parts of an xlsx or xlsb package."""

import posixpath
from zipfile import ZipFile

from valuation.ingest.files.workbooks.xml_text import parse_part


class Package:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
        self.main = self._main()
        self.links = self._links(self.main)

    def find(self, path: str) -> str | None:
        return self.members.get(path.lower())

    def _main(self) -> str:
        """The workbook that the package names as its own, or else the one in the usual place."""
        named = [member for kind, member in self._links("").values() if kind == "officeDocument"]
        return next(filter(None, (*named, self.find("xl/workbook.xml"), self.find("xl/workbook.bin"))))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By its id, the kind and the member of each part that this one refers to."""
        folder, file = posixpath.split(part.replace("\\", "/"))
        links = {}
        for link in parse_part(self.archive, self.find(posixpath.join(folder, "_rels", f"{file}.rels"))):
            target = link.get("Target", "")
            if member := self.find(posixpath.normpath(posixpath.join("/", folder, target))[1:]) or self.find(target):
                links[link.get("Id", "")] = posixpath.basename(link.get("Type", "")), member
        return links

    def read(self, member: str | None) -> bytes:
        return self.archive.read(member) if member else b""

    def shared(self, kind: str) -> str | None:
        """The member that holds the workbook's `styles` or `sharedStrings`."""
        usual = self.find(f"xl/{kind}{posixpath.splitext(self.main)[1]}")
        return next((member for each, member in self.links.values() if each == kind), usual)
