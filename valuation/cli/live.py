"""`valuation explain --output`."""

from pathlib import Path

from valuation.analysis.explain import explain
from valuation.analysis.live.book import write_workbook
from valuation.cli import console
from valuation.cli.query import refuse_output
from valuation.errors import InputError
from valuation.storage.run_folder import Run


def save(folder: Path, policy_id: str, output: Path, lang: str) -> None:
    if output.suffix.lower() != ".xlsx":
        raise InputError("--output must end in .xlsx.")
    run = Run.open(folder)
    refuse_output(output, [run])
    origin = f"{run.folder.name} ({run.manifest.fingerprint[:12]})"
    agrees = write_workbook(explain(run, policy_id), output, origin, lang)
    console.tell(f"Wrote {output}")
    if not agrees:
        console.warn(["the workbook's formulas differ from the run's figures. Its first sheet shows where."])
