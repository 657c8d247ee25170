"""Finding English in the source, where a key of the catalogue belongs."""

import ast
import re

_SENTENCE = re.compile(r"[A-Za-z']+,? [a-z']+,? [a-z']+|^[A-Z][a-z]+ [a-z]{2,}|\b(?:is|are|has|was|not|the) [a-z]+")
_NOT_PROSE = re.compile(r"\(\?|\\[bdsw]|\b(?:SELECT|FROM|CREATE|CAST|SET|CASE|UNION|ORDER BY)\b|</?[a-z]+[ >]")
# Their arguments are for programmers or the manual, or are the command line's help, which stays in English.
_NOT_FOR_USERS = {
    "AssertionError",
    "RuntimeError",
    "TypeError",
    "AttributeError",
    "ComputeError",
    "DatasetSpec",
    "NotImplementedError",
    "Option",
    "Argument",
    "Typer",
}
_NOT_MESSAGES = {"always_stored"}  # a list of keys


def _literals(node):
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    called = getattr(node.func, "id", getattr(node.func, "attr", "")) if isinstance(node, ast.Call) else ""
    named = node.arg if isinstance(node, ast.keyword) else getattr(getattr(node, "targets", [None])[0], "id", "")
    if is_docstring or called in _NOT_FOR_USERS or named in _NOT_MESSAGES or isinstance(node, ast.Assert):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    for child in ast.iter_child_nodes(node):
        yield from _literals(child)


def prose_in(source):
    literals = _literals(ast.parse(source))
    return [(line, text) for line, text in literals if _SENTENCE.search(text) and not _NOT_PROSE.search(text)]
