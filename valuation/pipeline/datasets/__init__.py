"""The datasets that are made from valued policies. Each is one `Dataset`, listed here."""

from valuation.pipeline.datasets import dated, gross, movement, undated
from valuation.pipeline.datasets.dataset import Dataset, Scope

VALUED = (
    undated.POLICIES,
    undated.PREMIUMS,
    undated.LEDGER,
    dated.RESERVES,
    dated.PROJECTION,
    gross.VALUES,
    gross.PLANS,
    gross.CASH_FLOWS,
    movement.MOVEMENT,
    movement.POLICY_MOVEMENT,
    movement.GPV_MOVEMENT,
    movement.EXPERIENCE,
)


def written(scope: Scope) -> list[Dataset]:
    return [dataset for dataset in VALUED if dataset.when(scope)]
