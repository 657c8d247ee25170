"""Reading a basis file, with errors that name the key."""

import codecs
import datetime
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from valuation.basis.gpv import GpvBasis
from valuation.basis.section import GROUPED, STORED, MaybeGrouped
from valuation.basis.settings import Settings
from valuation.basis.shorthand import DEFAULTS, MERGED, Keys, SpelledOut, Written, is_by_date, place, spelled_out
from valuation.errors import InputError, message_of
from valuation.messages import Message, at, verbatim
from valuation.messages.message import page, template

_DEEPEST = 20  # lists and tables within each other; no setting needs half as many
_LARGEST = 10**18  # above any amount of money
# TOML's reader takes memory by the square of a key's parts, so such a key must not reach it.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){500}""")
_TOML_ERROR = re.compile(
    r"(?P<reason>.*) \(at (?:line (?P<line>\d+), column (?P<column>\d+)|end of document)\)", re.DOTALL
)
# Pydantic's own errors, by what we say of them. Each is an entry under [wrong] in the catalogue's page `basis`.
_WRONG = {
    "required": "missing",
    "text": "string_type string_unicode",
    "number": "float_type float_parsing finite_number",
    "whole_number": "int_type int_parsing int_from_float int_parsing_size",
    "true_or_false": "bool_type bool_parsing",
    "date": "date_type date_parsing date_from_datetime_parsing date_from_datetime_inexact",
    "list": "list_type",
    "keys": "dict_type model_type",
    "filled": "too_short string_too_short",
}
_BOUNDS = ("greater_than", "greater_than_equal", "less_than_equal", "string_too_long")


def _refuse_extremes(given: Any, origin: str, keys: Keys = ()) -> None:
    """Refuse nesting and numbers so large that a later error could not even print them."""
    if len(keys) > _DEEPEST:
        raise InputError(at(place(origin, keys[:1]), Message("basis.file.too_deep")))
    if isinstance(given, int | float) and abs(given) > _LARGEST:
        raise InputError(at(place(origin, keys), Message("basis.file.too_large")))
    if isinstance(given, Mapping):
        for key, each in given.items():
            _refuse_extremes(key, origin, keys)
            _refuse_extremes(each, origin, (*keys, str(key)))
    elif isinstance(given, list | tuple | set):
        for number, each in enumerate(given):
            _refuse_extremes(each, origin, (*keys, number))


def _reason(error: Mapping[str, Any]) -> Message:
    """What is wrong with a value, whether one of our validators found it or pydantic did."""
    kind, details = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return message_of(details["error"])
    if kind == "literal_error":
        return Message("basis.wrong.choice", choices=re.findall(r"'[^']*'|\d+", details["expected"]))
    if kind in _BOUNDS:
        (limit,) = details.values()  # written as it would be typed, in either language
        return Message(f"basis.wrong.{kind}", limit=f"{limit:_}".removesuffix(".0"))
    return Message(f"basis.wrong.{next((key for key, kinds in _WRONG.items() if kind in kinds.split()), 'other')}")


def _keys(error: Mapping[str, Any]) -> Keys:
    """Pydantic adds the name of each branch of a union to the location; those are not keys."""
    return tuple(key for key in error["loc"] if isinstance(key, int) or not (key in ("str", "int") or "[" in key))


def _fault(error: Mapping[str, Any], keys: Keys, origin: str, written: Written) -> InputError:
    """Named where the user wrote it, which may be under a date or in the defaults."""
    reason = _reason(error)
    if keys[:1] == ("input",) and keys[:2] != ("input", "values") and is_by_date(error["input"]):
        reason = Message("basis.by_date.not_in_input")
    if reason.key == "basis.unknown_key":
        return InputError(at(place(origin, written.holder((*keys, str(reason.values["key"])))), reason))
    return InputError(at(place(origin, written.keys(keys)), reason))


def _validated(given: Mapping[str, Any], origin: str, written: Written, context: str | None = None) -> Settings:
    if isinstance(given.get("basis"), dict):
        raise InputError(at(origin, Message("basis.single_brackets")))
    if "basis" not in given:
        raise InputError(Message("basis.no_basis", file=origin))
    try:
        return Settings.model_validate(dict(given), context=context)
    except ValidationError as error:
        first = error.errors()[0]
        raise _fault(first, _keys(first), origin, written) from None


def _check_defaults(file: SpelledOut, origin: str) -> None:
    """Even those that every basis replaces. Whether their keys are enough, and agree, is for each basis to show."""
    try:
        GpvBasis.model_validate(file.defaults)
    except ValidationError as errors:
        for error in errors.errors():
            keys = _keys(error)
            is_of_whole = not keys or (len(keys) == 1 and keys[0] in MERGED and isinstance(error["input"], dict))
            is_lacking = error["type"] == "missing" and len(keys) == 1
            if _reason(error).key == "basis.unknown_key" or not (is_of_whole or is_lacking):
                raise _fault(error, (*DEFAULTS, *keys), origin, file.written) from None


def parse_settings(
    given: Mapping[str, Any], origin: str, on: datetime.date | None = None, nearest: bool = False
) -> Settings:
    """The settings at the valuation date `on`, from a file or a dictionary as a user wrote it.

    With `nearest`, a value that has no entry for that date takes its nearest, so that the rest can still be checked.
    """
    _refuse_extremes(given, origin)
    file = spelled_out(given, origin, on, nearest)
    if file.defaults:
        _check_defaults(file, origin)
    return _validated(file.given, origin, file.written).taken_at(on, file.written)


def stored_settings(stored: Mapping[str, Any], origin: str | None = None) -> Settings:
    """The reverse of `Settings.stored`."""
    return _validated(stored, origin or Message("basis.place.run"), Written(), STORED)


def _toml_reason(english: str) -> Message:
    """`tomllib` gives only a sentence, which is looked up under [toml] in the catalogue's page `basis`."""
    for key in (f"basis.toml.{name}" for name in page("basis")["toml"]):
        if found := re.fullmatch(re.escape(template(key)).replace(r"\{what\}", "(?P<what>.+)"), english):
            return Message(key, **found.groupdict())
    return verbatim(english)


def _not_toml(path: Path, error: tomllib.TOMLDecodeError) -> InputError:
    reason = verbatim(str(error))
    if found := _TOML_ERROR.fullmatch(reason):
        reason = _toml_reason(found["reason"])
        if found["line"]:
            reason = Message("basis.file.at_line", reason=reason, line=found["line"], column=found["column"])
        else:
            reason = Message("basis.file.at_end", reason=reason)
    is_repeat = re.search("twice|overwrite|Cannot (redefine|mutate)", reason)
    hint = Message("basis.file.only_once" if is_repeat else "basis.file.quotes")
    return InputError(Message("basis.file.not_toml", path=path, reason=reason, hint=hint))


def _decimal(text: str) -> float:
    return MaybeGrouped(text) if re.fullmatch(GROUPED, text) else float(text)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a basis file in any of the encodings that Notepad offers."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(Message("basis.file.cannot_read", path=path, reason=message_of(error))) from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode(errors="replace")  # harmless in a comment, and refused below anywhere else
    if _ENDLESS_KEY.search(text):
        raise InputError(at(path, Message("basis.file.too_deep")))
    try:
        given = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"), parse_float=_decimal)
    except tomllib.TOMLDecodeError as error:
        raise _not_toml(path, error) from None
    except RecursionError:
        raise InputError(at(path, Message("basis.file.too_deep"))) from None
    except ValueError:  # more digits than Python converts
        raise InputError(at(path, Message("basis.file.too_large"))) from None
    _refuse_extremes(given, str(path))
    if "\ufffd" in str(given):
        raise InputError(Message("basis.file.unknown_encoding", path=path))
    return given


def quick_basis(table: str, interest: str | float) -> dict[str, Any]:
    """The part of a basis file that `--table` and `--interest` stand for."""
    given = {"basis": [{"name": Path(table).stem or table, "mortality": table, "interest": interest}]}
    parse_settings(given, Message("basis.place.options"))
    return given
