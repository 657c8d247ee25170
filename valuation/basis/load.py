"""Reading a basis file, with errors that name the key."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from valuation.basis.section import GROUPED, STORED, MaybeGrouped
from valuation.basis.settings import Settings
from valuation.errors import InputError

_DEEPEST = 20  # lists and tables within each other; no setting needs half as many
_LARGEST = 10**18  # above any amount of money
# TOML's reader takes memory by the square of a key's parts, so such a key must not reach it.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){500}""")
_TOO_DEEP = "its lists or tables are nested too deeply. Check the brackets, and the dots in its keys."
_TOO_LARGE = "a number is too large. Check its digits."


def _place(keys: Iterable[Any]) -> str:
    return "".join(f" no. {key + 1}" if isinstance(key, int) else f", {key}" for key in keys)


def _refuse_extremes(given: Any, origin: str, keys: tuple[str | int, ...] = ()) -> None:
    """Nothing that comes later could even print these."""
    if len(keys) > _DEEPEST:
        raise InputError(f"{origin}{_place(keys[:1])}: {_TOO_DEEP}")
    if isinstance(given, int | float) and abs(given) > _LARGEST:
        raise InputError(f"{origin}{_place(keys)}: {_TOO_LARGE}")
    if isinstance(given, Mapping):
        for key, each in given.items():
            _refuse_extremes(key, origin, keys)
            _refuse_extremes(each, origin, (*keys, str(key)))
    elif isinstance(given, list | tuple | set):
        for number, each in enumerate(given):
            _refuse_extremes(each, origin, (*keys, number))


def parse_settings(given: Mapping[str, Any], origin: str, context: str | None = None) -> Settings:
    if context != STORED:
        _refuse_extremes(given, origin)
    if isinstance(given.get("basis"), dict):
        raise InputError(f"{origin}: write [[basis]] with double brackets, once for each basis.")
    if "basis" not in given:
        example = 'name = "main", mortality = "tmi_2019" and interest = "5.75%"'
        raise InputError(
            f"{origin} has no basis. Add a line [[basis]], then a line each for {example}. Or add --table and "
            "--interest."
        )
    try:
        return Settings.model_validate(dict(given), context=context)
    except ValidationError as error:
        first = error.errors()[0]
        # Pydantic adds the name of each branch of a union to the location; those are not keys.
        keys = [key for key in first["loc"] if isinstance(key, int) or not (key in ("str", "int") or "[" in key)]
        reason = "this key is required" if first["type"] == "missing" else first["msg"]
        stop = "" if reason.endswith((".", "?")) else "."
        raise InputError(f"{origin}{_place(keys)}: {reason.removeprefix('Value error, ')}{stop}") from None


def stored_settings(stored: Mapping[str, Any], origin: str = "the run's basis") -> Settings:
    """The reverse of `Settings.stored`."""
    return parse_settings(stored, origin, STORED)


def _decimal(text: str) -> float:
    return MaybeGrouped(text) if re.fullmatch(GROUPED, text) else float(text)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a basis file in any of the encodings that Notepad offers."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the basis file {path}: {error.strerror}.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode(errors="replace")  # harmless in a comment, and refused below anywhere else
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: {_TOO_DEEP}")
    try:
        given = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"), parse_float=_decimal)
    except tomllib.TOMLDecodeError as error:
        hint = "Text and percentages need straight quotes, and a Windows path needs 'single quotes'."
        if re.search("twice|overwrite|Cannot (redefine|mutate)", str(error)):
            hint = "A heading or a key can stand only once. Move what you added into the one that was there."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError:  # more digits than Python converts
        raise InputError(f"{path}: {_TOO_LARGE}") from None
    _refuse_extremes(given, str(path))
    if "\ufffd" in str(given):
        raise InputError(f"{path} has letters in an unknown encoding. Save it as UTF-8.")
    return given


def quick_basis(table: str, interest: str | float) -> dict[str, Any]:
    """The part of a basis file that `--table` and `--interest` stand for."""
    given = {"basis": [{"name": Path(table).stem or table, "mortality": table, "interest": interest}]}
    parse_settings(given, "--table and --interest")
    return given
