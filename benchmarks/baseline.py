"""An earlier commit of this repository, set up to run on this environment's libraries."""

import io
import os
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

FIRST_RELEASE, SECOND_RELEASE = "463115f", "70e2971"
_REPOSITORY = Path(__file__).parent.parent
_ORIGINS = "import sys, importlib.util as u; print(*(u.find_spec(name).origin for name in sys.argv[1:]), sep='\\n')"


def install(commit: str, folder: Path) -> dict[str, str]:
    """Lay the commit out as its wheel would. The result is the environment under which Python imports it."""
    archive = subprocess.run(["git", "-C", _REPOSITORY, "archive", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This part needs a clone whose history has commit {commit}.\n{archive.stderr.decode()}")
    source, site = folder / "source", folder / "site"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4
        files.extractall(source)
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))
    packages = project["tool"]["setuptools"]["package-dir"]
    site.mkdir()
    for package in sorted(packages):
        (source / packages[package]).rename(site.joinpath(*package.split(".")))
    environment = {"PYTHONPATH": str(site), "PYTHONSAFEPATH": "1"}  # or the working folder's package would come first
    origins = subprocess.check_output(
        [sys.executable, "-c", _ORIGINS, *packages], env=os.environ | environment, text=True
    )
    if strays := [origin for origin in origins.splitlines() if not Path(origin).is_relative_to(site)]:
        raise SystemExit(f"Commit {commit} would import {', '.join(strays)}, which it does not own.")
    return environment
