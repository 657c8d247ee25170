import json
from types import SimpleNamespace

import pytest

from tests.helpers import basis_file, dataset, run, write


@pytest.fixture
def read(tmp_path):
    """Run a portfolio's text or bytes, with more lines for the basis file."""

    def read(content, settings="", **options):
        portfolio = write(tmp_path / "book.csv", content) if isinstance(content, str | bytes) else content
        out = run(portfolio, tmp_path / "run", basis_file(tmp_path / "basis.toml", settings), replace=True, **options)
        manifest = json.loads((out / "manifest.json").read_text())
        return SimpleNamespace(
            policies=dataset(out, "policies"),
            rejects=dataset(out, "rejects"),
            warnings=" ".join(manifest["warnings"]),
            reading=manifest["reading"][0],
        )

    return read
