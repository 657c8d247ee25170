"""`[checks]`: what stops a run, and which doubts are accepted where."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from valuation.basis.input import ForFiles
from valuation.basis.plans import fold_plan
from valuation.basis.section import AsList, BasisSection, Name, NotEmpty
from valuation.errors import suggest
from valuation.messages import Message
from valuation.spec.doubts import DOUBTS

Names = Annotated[list[Name], AsList, NotEmpty]


def _is_named(source: str, pattern: str) -> bool:
    """As `match` does in `[[input.files]]`. So a workbook's name covers each of its sheets."""
    entry, of_sheet = ForFiles(match=pattern), re.fullmatch(r"(.+)\[(.+)\]", source)
    return entry.matches(source) or bool(of_sheet and entry.matches(*of_sheet.groups()))


class Acceptance(BasisSection):
    """A doubt is accepted only where all that this gives holds. A bare code stands for one that gives nothing else."""

    code: str
    file: Names | None = None
    plan: Names | None = None
    date: datetime.date | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_code(cls, given: Any) -> Any:
        return {"code": given} if isinstance(given, str) else given

    def covers(self, file: str | None, plan: str | None) -> bool:
        """What is not known to be in a file or plan is outside it."""
        in_file = self.file is None or (file is not None and any(_is_named(file, each) for each in self.file))
        in_plan = self.plan is None or (plan is not None and fold_plan(plan) in map(fold_plan, self.plan))
        return in_file and in_plan


class Checks(BasisSection):
    strict: bool = Field(default=False, strict=True)
    fail_on_doubt: bool = Field(default=False, strict=True)
    accept: list[Acceptance] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _one_entry(cls, given: Any) -> Any:
        is_lone = isinstance(given, dict) and isinstance(given.get("accept"), str | dict)
        return given | {"accept": [given["accept"]]} if is_lone else given

    @model_validator(mode="after")
    def _known_doubts(self) -> Self:
        for code in (each.code for each in self.accept):
            if code not in DOUBTS:
                raise ValueError(Message("basis.unknown_doubt", code=code, advice=suggest(code, DOUBTS)))
        return self

    def at(self, on: datetime.date | None) -> Self:
        """Without the entries for other dates."""
        return self.model_copy(update={"accept": [each for each in self.accept if each.date in (None, on)]})

    def stored(self) -> dict[str, Any]:
        """`strict` and `fail_on_doubt` change no result, so like the flags they are not stored."""
        entries = [each.stored() for each in self.accept]
        return {"accept": [each if len(each) > 1 else each["code"] for each in entries]} if entries else {}

    def asked_by(self, check: Literal["strict", "fail_on_doubt"], flag: bool) -> str | None:
        """What turned a check on, as the user wrote it: the flag, or else the setting. None if it is off."""
        if flag:
            return f"--{check.replace('_', '-')}"
        return f"[checks] {check}" if getattr(self, check) else None
