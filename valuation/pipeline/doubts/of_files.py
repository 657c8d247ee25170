"""Doubts about which files were read."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from valuation.basis.input import InputSettings
from valuation.findings.doubts import Finding
from valuation.ingest.vocabulary.spellings import key

_DOCUMENTS = {".pdf", ".doc", ".docx"}


def _unheeded(passed_over: Sequence[Path], settings: InputSettings) -> list[Path]:
    return [path for path in passed_over if key(path.name) not in map(key, settings.ignore)]


def _not_read(path: Path) -> str:
    return f"'{path.name}' in the folder '{path.parent.name}' was not read."


def documents(passed_over: Sequence[Path], settings: InputSettings) -> list[str]:
    """Warnings. A letter or a report beside the extracts is no cause for doubt."""
    return [_not_read(path) for path in _unheeded(passed_over, settings) if path.suffix.lower() in _DOCUMENTS]


def unread_files(passed_over: Sequence[Path], settings: InputSettings) -> Iterator[Finding]:
    for path in _unheeded(passed_over, settings):
        if path.suffix.lower() not in _DOCUMENTS:
            seen = f"{_not_read(path)} If it holds policies, name it; if not, ignore it."
            yield Finding("unread_data", seen, {"input": {"ignore": [path.name]}})


def absent_files(patterns: Sequence[str]) -> Iterator[Finding]:
    for pattern in patterns:
        yield Finding(
            "unread_data", f"no file matches '{pattern}' of [[input.files]], so a part of the book may be absent."
        )


def same_extracts(
    inputs: Mapping[str, str], before: Mapping[str, str], extents: Mapping[str, list[Finding]]
) -> Iterator[Finding]:
    """Both mappings give each file's SHA-256. One whose rows are all excluded may well stay the same."""
    for name, digest in inputs.items():
        for extent in extents[name] if digest in before.values() else ():
            if extent.policies:
                yield extent.as_(
                    "same_extract", "this is the very file that the previous run read. It may be out of date."
                )
