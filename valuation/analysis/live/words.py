"""The workbook's words, in its language."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files

LABELS = tomllib.loads(files("valuation.analysis.live").joinpath("labels.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Words:
    lang: str

    def __call__(self, key: str, **values: object) -> str:
        text: str = LABELS[key][self.lang == "id"]
        return text.format(**values)
