"""Messages in the reader's language. They are written and stored in English, and translated when they are shown."""

from valuation.messages.translation import number_marks, translate

__all__ = ["number_marks", "translate"]
