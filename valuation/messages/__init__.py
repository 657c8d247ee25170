"""Everything that the product says, in English and Indonesian."""

from valuation.messages.message import Message, at, figures, number_marks, sentences, verbatim
from valuation.messages.released import name_of, translate

__all__ = ["Message", "at", "figures", "name_of", "number_marks", "sentences", "translate", "verbatim"]
