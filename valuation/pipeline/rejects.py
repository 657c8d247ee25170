"""Rejected rows counted by reason, and the runs that they stop."""

from valuation.errors import InputError
from valuation.findings.reading import RejectCount
from valuation.findings.rejects import describe_rejects
from valuation.messages import Message, sentences
from valuation.storage.manifest import ControlTotals


def refuse_rejects(controls: ControlTotals, rejects: list[RejectCount], strict: bool) -> None:
    if not controls.accepted and not controls.rejected:
        raise InputError(Message("finding.all_excluded", rows=controls.excluded))
    if not controls.accepted or (strict and controls.rejected):
        why = Message("finding.strict", rows=controls.rejected) if controls.accepted else Message("finding.none_valid")
        raise InputError(sentences(why, describe_rejects(rejects, then=Message("finding.check_lists_reasons"))))
