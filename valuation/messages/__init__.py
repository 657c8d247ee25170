"""Messages in the reader's language. They are written and stored in English, and translated when they are shown."""

from valuation.messages.translation import name_of, number_marks, translate

__all__ = ["name_of", "number_marks", "translate"]
