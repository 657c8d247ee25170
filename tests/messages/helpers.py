"""Finding English that was left, by its commonest words."""

import re

ENGLISH = re.compile(
    r"(?<![\w-])(the|is|are|was|were|has|have|of|and|or|not|no|with|as|by|to|it|if|from|rows?|whole|years?|amount"
    r"|policy|policies|premium|reserve|warning|error|doubt)(?![\w-])",
    re.IGNORECASE,
)
QUOTED = re.compile(r"`[^`\n]*`|'[^'\n]*'|\"[^\"\n]*\"|\S+\.\w{3,4}\b")


def english_in(text):
    return [line for line in text.splitlines() if ENGLISH.search(QUOTED.sub("", line))]
