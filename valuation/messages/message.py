"""A message is a key of the catalogue and its arguments.

The key `basis.unknown_key` is the entry `unknown_key` of catalogue/basis.toml, which gives its English and then its
Indonesian. A placeholder may say how its argument is shown:

    {rows:,}          a number, in any of Python's forms. It takes the language's marks, as 1.234,5
    {amount:figures}  text of figures, such as Rp1,234.50, which does too
    {names}           a list, between commas. Also {names:and}, {names:or}, {names:semicolons} and {names:sentences}
    {names:quoted}    a list between commas, with each item in quotes
    {rows:row|rows}   the first words if the number is 1 or the list has one item, and otherwise the second

Codes are English, so Indonesian says what kind each is, and never uses one as a word. `and` or `or` may follow these:

    {name:column}      a column's label and then its code, as in mata uang (`currency`). So too `setting` and `doubt`
    {name:method}      the label alone. So too `product` and `reject`
    {name:plan}        the user's own code, or the label of the product that stands in for one
    {name:typed}       the code alone, in backticks
    {keys:keys}        text such as plan 'A', sex 'F', with a label for each key

An argument may be another message. Any other text is the user's own, and is shown as it is.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache
from importlib.resources import files
from string import Formatter
from typing import Annotated, Any, Self

LANGUAGES = ("en", "id")
# A message goes on over several lines only behind these indents: the first for prose, and the second for TOML.
NEW_LINE, TOML_LINE = "\n  ", "\n    "
_SWAP_MARKS = str.maketrans(",.", ".,")
_SEPARATORS = {"semicolons": "; ", "sentences": " "}
# Each kind of code, and where the catalogue has its labels.
CODE_FORMS = {
    "column": ("fields",),
    "setting": ("spec.assumption", "spec.convention", "spec.setting", "fields"),
    "doubt": ("finding_name.doubt",),
    "reject": ("finding_name.reject",),
    "method": ("method",),
    "product": ("spec.product",),
    "plan": ("spec.product",),
    "keys": ("fields",),
    "typed": (),
}


@cache
def page(name: str) -> dict[str, Any]:
    """One file of the catalogue. Each is read when it is first needed."""
    return tomllib.loads(files("valuation.messages").joinpath(f"catalogue/{name}.toml").read_text(encoding="utf-8"))


def template(key: str, lang: str = "en") -> str:
    name, *path = key.split(".")
    entry: Any = page(name)
    for step in path:
        entry = entry[step]
    return str(entry[LANGUAGES.index(lang)])


def number_marks(figures: str, lang: str) -> str:
    """1,234.5 is 1.234,5 in Indonesian. For figures only, and never for the user's text."""
    return (
        re.sub(r"(?<=\d)[,.](?=\d)", lambda mark: mark[0].translate(_SWAP_MARKS), figures) if lang == "id" else figures
    )


def _listed(items: list[str], form: str, lang: str) -> str:
    if form in ("and", "or") and items[1:]:
        return template(f"common.{form}", lang).format(others=", ".join(items[:-1]), last=items[-1])
    return _SEPARATORS.get(form, ", ").join(f"'{item}'" if form == "quoted" else item for item in items)


def _label(code: str, kind: str, lang: str) -> str | None:
    for path in CODE_FORMS[kind]:
        with suppress(KeyError):
            label = template(f"{path}.{code.replace('.', '_')}", lang)
            return label if kind in ("method", "doubt") else label[0].lower() + label[1:]
    return None


def _named(code: str, kind: str, lang: str) -> str:
    """A code with no label is shown as it is typed."""
    if kind == "keys":
        return re.sub(r"(?:^|(?<=, ))\w+(?= )", lambda key: _label(key[0], kind, lang) or key[0], code)
    label = _label(code, kind, lang)
    if not label:
        return code if kind == "plan" else f"`{code}`"
    return f"{label} (`{code}`)" if kind in ("column", "setting", "doubt") and label != code else label


def shown(value: object, form: str, lang: str) -> str:
    """An argument, in the form that its placeholder asks for."""
    if "|" in form:
        is_one = len(value) == 1 if isinstance(value, list) else str(value) == "1"
        return form.split("|")[not is_one]
    if isinstance(value, Message):
        return value.in_language(lang)
    kind, _, between = form.partition(" ")
    if kind in CODE_FORMS:
        if isinstance(value, list):
            return _listed([shown(item, kind, lang) for item in value], between, lang)
        return _named(str(value), kind, lang)
    if isinstance(value, list):
        return _listed([shown(item, "", lang) for item in value], form, lang)
    if isinstance(value, int | float | Decimal):
        return number_marks(format(value, form), lang)
    return number_marks(str(value), lang) if form == "figures" else str(value)


@cache
def _parts(key: str, lang: str) -> list[tuple[str, str | None, str]]:
    """Each stretch of a template's text, with the name and form of the placeholder that follows it."""
    return [(text, name, form or "") for text, name, form, _ in Formatter().parse(template(key, lang))]


def _filled(key: str, values: Mapping[str, object], lang: str) -> str:
    return "".join([text + shown(values[name], form, lang) if name else text for text, name, form in _parts(key, lang)])


def _argument(value: object) -> object:
    """As one of the few kinds that can be stored."""
    if isinstance(value, str | int | float | Decimal):
        return value
    return [_argument(item) for item in value] if isinstance(value, Iterable) else str(value)


def _stored(value: object) -> object:
    if isinstance(value, Message):
        return value.stored()
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    return [_stored(item) for item in value] if isinstance(value, list) else value


def _restored(value: Any) -> object:
    if isinstance(value, dict):
        return Decimal(value["decimal"]) if "decimal" in value else Message.from_stored(value)
    return [_restored(item) for item in value] if isinstance(value, list) else value


class Message(str):
    """As a string it is its English, which is what scripts and stored runs get."""

    key: str
    values: dict[str, object]

    def __new__(cls, key: str, /, **values: object) -> Self:
        values = {name: _argument(value) for name, value in values.items()}
        return cls._of(_filled(key, values, "en"), key, values)

    @classmethod
    def _of(cls, english: str, key: str, values: dict[str, object]) -> Self:
        message = str.__new__(cls, english)
        message.key, message.values = key, values
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (str(self), self.key, self.values)

    def in_language(self, lang: str) -> str:
        """A stored message whose key has since gone from the catalogue stays in English."""
        if lang == "en":
            return str(self)
        if not self.key:
            from valuation.messages.released import translate_released

            return translate_released(str(self))
        try:
            return _filled(self.key, self.values, lang)
        except (KeyError, FileNotFoundError):
            return str(self)

    def stored(self) -> dict[str, Any]:
        """As JSON holds it."""
        return {
            "english": str(self),
            "key": self.key,
            "values": {name: _stored(each) for name, each in self.values.items()},
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Releases 1.0 and 1.1 stored only the English."""
        values = {name: _restored(each) for name, each in stored.get("values", {}).items()}
        return cls._of(stored["english"], stored.get("key", ""), values)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: Any) -> Any:
        """A record stores a message whole. With `messages` in its context, the key and arguments go there instead."""
        from pydantic import PlainSerializer, PlainValidator, SerializationInfo, ValidationInfo

        def read(given: Any, info: ValidationInfo) -> Message:
            if isinstance(given, Message):
                return given
            try:
                if isinstance(given, str):
                    given = {"english": given, **(info.context or {}).get("messages", {}).get(given, {})}
                return cls.from_stored(given)
            except (KeyError, TypeError, AttributeError, ArithmeticError):
                raise ValueError("not a stored message") from None

        def write(message: Message, info: SerializationInfo) -> Any:
            stored = (message if isinstance(message, Message) else cls.from_stored({"english": message})).stored()
            if not info.context:
                return stored
            english = stored.pop("english")
            info.context["messages"][english] = stored
            return english

        return handler.generate_schema(Annotated[Any, PlainValidator(read), PlainSerializer(write)])


def verbatim(text: object) -> Message:
    """Text that is the same in every language: the user's own, a file's name, or a setting."""
    return Message("common.verbatim", text=text)


def figures(text: str) -> Message:
    """Amounts or rates that are already written out, and take the language's marks."""
    return Message("common.figures", text=text)


def sentences(*messages: Message | None) -> Message:
    """One after another, leaving out any that is None."""
    return Message("common.sentences", messages=filter(None, messages))


def at(place: object, message: Message) -> Message:
    """A message behind the file, row or setting that it is about."""
    return Message("common.at", place=place, message=message)
