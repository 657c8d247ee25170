"""Everything that the product says, in English and Indonesian."""

from valuation.messages.message import Message, at, figures, number_marks, sentences, verbatim

__all__ = ["Message", "at", "figures", "number_marks", "sentences", "verbatim"]
