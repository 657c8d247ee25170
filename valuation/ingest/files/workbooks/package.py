"""Finding the parts of an xlsx or xlsb package."""

import posixpath
from zipfile import ZipFile

from defusedxml import ElementTree


class Package:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
        self.main = self.find("xl/workbook.xml") or self.find("xl/workbook.bin") or self._named_main()
        self.links = self._links(self.main)

    def find(self, path: str) -> str | None:
        return self.members.get(path.lower())

    def _named_main(self) -> str:
        return next(member for kind, member in self._links("").values() if kind == "officeDocument")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By its id, the kind and the member of each part that this one refers to."""
        folder, file = posixpath.split(part.replace("\\", "/"))
        links = {}
        for link in ElementTree.fromstring(self.read(self.find(posixpath.join(folder, "_rels", f"{file}.rels")))):
            target = link.get("Target")
            if member := self.find(posixpath.normpath(posixpath.join("/", folder, target))[1:]) or self.find(target):
                links[link.get("Id")] = posixpath.basename(link.get("Type", "")), member
        return links

    def read(self, member: str | None) -> bytes:
        return self.archive.read(member) if member else b""

    def shared(self, kind: str) -> str | None:
        """The member that holds the workbook's `styles` or `sharedStrings`."""
        usual = self.find(f"xl/{kind}{posixpath.splitext(self.main)[1]}")
        return next((member for each, member in self.links.values() if each == kind), usual)
