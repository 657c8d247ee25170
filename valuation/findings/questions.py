"""Questions that stop the reading of an extract, and the settings that answer them."""

from collections.abc import Sequence

from valuation.basis.write import Setting, for_files, to_paste
from valuation.errors import InputError
from valuation.messages import Message


class OpenQuestion(InputError):
    """A file cannot be read until the user chooses. The message ends with the `settings` to choose from.

    Each of `readings` is a part of `[input]`, and each of `others` a part of the whole basis file. The likeliest
    comes first.
    """

    def __init__(self, evidence: Message, readings: Sequence[Setting] = (), others: Sequence[Setting] = ()) -> None:
        self.evidence, self._readings, self._others = evidence, readings, others
        self._offer([{"input": each} for each in readings])

    def _offer(self, settings: list[Setting]) -> None:
        self.settings = [*settings, *self._others]
        key = "finding.add_one_of" if self.settings[1:] else "finding.add_this"
        question = Message(key, evidence=self.evidence, settings=to_paste(*self.settings))
        self.args = (question if self.settings else self.evidence,)

    def keep_to(self, source: str) -> None:
        """Advice on one file or sheet must not change how the book's others are read."""
        self._offer([for_files(each, [source]) for each in self._readings])
