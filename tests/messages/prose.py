"""Finding English in the source, where a key of the catalogue belongs. Run it with some paths to list what it finds."""

import ast
import re
import sys
from pathlib import Path

_SENTENCE = re.compile(r"[A-Za-z']+,? [a-z']+,? [a-z']+|^[A-Z][a-z]+ [a-z]{2,}|\b(?:is|are|has|was|not|the) [a-z]+")
_NOT_PROSE = re.compile(r"\(\?|\\[bdsw]|\b(?:SELECT|FROM|CREATE|CAST|SET|CASE|UNION)\b|</?[a-z]+[ >]")
# Their arguments are for programmers, or are the command line's help, which stays in English.
_NOT_FOR_USERS = {"AssertionError", "RuntimeError", "TypeError", "NotImplementedError", "Option", "Argument", "Typer"}


def _literals(node):
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    called = getattr(node.func, "id", getattr(node.func, "attr", "")) if isinstance(node, ast.Call) else ""
    if is_docstring or called in _NOT_FOR_USERS or isinstance(node, ast.Assert):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    for child in ast.iter_child_nodes(node):
        yield from _literals(child)


def prose_in(source):
    literals = _literals(ast.parse(source))
    return [(line, text) for line, text in literals if _SENTENCE.search(text) and not _NOT_PROSE.search(text)]


if __name__ == "__main__":
    for given in map(Path, sys.argv[1:]):
        for path in sorted(given.rglob("*.py")) if given.is_dir() else [given]:
            for line, text in prose_in(path.read_text(encoding="utf-8")):
                print(f"{path}:{line}: {text[:90]!r}")
