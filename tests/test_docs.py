"""The manual's commands run, and its references match the code."""

import re
import shlex
import subprocess
import sys
import tomllib
from datetime import date

import polars as pl
import pytest

import valuation
from tests.helpers import POLICY, ROOT, SAMPLES, TMI_2019, blocks, cli, dataset, frame, run, toml, value, write
from valuation.basis.load import parse_settings
from valuation.ingest.vocabulary.headings import read_heading
from valuation.maths.net.methods import METHODS
from valuation.spec.fields import PORTFOLIO

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_commands_run_in_one_folder_in_the_manuals_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    pages = [PAGES[0], *(ROOT / name for name in listed)]
    assert sorted(pages) == sorted(PAGES)
    for page in filter(lambda page: blocks(page, "sh"), pages):
        for line in "".join(blocks(page, "sh")).splitlines():
            result = cli(*shlex.split(line)[1:])
            assert result.code == 0 and "Warning" not in result.err, f"{page.name}: {line}\n{result.err}"
        for program in blocks(page, "python"):
            subprocess.run([sys.executable, "-P", "-X", "utf8", "-c", program], check=True, capture_output=True)


@pytest.mark.parametrize("page", ["year-end.md", "panduan.md"])
def test_the_guides_quote_the_samples_basis_file(page):
    quoted = set("".join(blocks(ROOT / "docs" / page, "toml")).splitlines())
    assert len(quoted) > 5 and quoted <= set((SAMPLES / "close" / "basis.toml").read_text().splitlines())


def test_every_sample_is_in_the_wheel():
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    samples = {path for path in SAMPLES.rglob("*.*") if path.suffix not in (".py", ".pyc")}
    assert samples == {path for pattern in patterns for path in SAMPLES.glob(pattern)}


def test_the_terms_of_tmi_iv_are_stated_wherever_it_is_credited():
    for shown in (cli("tables").out, text("tables.md"), PAGES[0].read_text(encoding="utf-8")):
        assert "forbids reproducing its contents without written permission" in " ".join(shown.split())


def test_the_sensitivities_change_one_thing_in_the_basis_that_is_reported():
    base, interest, mortality = (
        parse_settings(tomllib.loads((SAMPLES / f"synthetic{name}.toml").read_text()), name).stored()
        for name in ("", "_interest", "_mortality")
    )
    lower = [each | {"interest": pytest.approx(each["interest"] - 0.01)} for each in base["basis"]]
    assert interest == base | {"basis": lower}
    assert mortality == base | {"basis": [each | {"mortality_scale": 1.1} for each in base["basis"]]}


def test_the_example_of_an_extract_is_read_without_settings(tmp_path):
    extract = write(tmp_path / "extract.csv", blocks(ROOT / "docs" / "inputs.md", "csv")[0])
    basis = toml(tmp_path / "basis.toml", {"basis": [TMI_2019], "plans": {"PROTEKSI": {"product": "term"}}})
    out = run(extract, tmp_path / "run", basis, date="2025-12-31", strict=True, fail_on_doubt=True)
    assert dataset(out, "policies").select("sex", "sum_assured", "status").rows() == [
        ("F", 500e6, "in_force"),
        ("M", 150e6, "lapse"),
    ]


def test_the_indonesian_headings_are_read_as_the_manual_says():
    table = text("inputs.md").partition("### Indonesian headings")[2].partition("###")[0]
    rows = re.findall(r"^\| `(\w+)` \| ([^|]+) \|", table, re.MULTILINE)
    assert {name.removesuffix("_2") for name in PORTFOLIO} - {name for name, _ in rows} <= {"paid_up", "term_months"}
    for name, headings in rows:
        assert {read_heading(each).column for each in headings.split(", ")} == {name}
    assert "uang pertanggungan" in cli("headings").out


@pytest.mark.xdist_group("prefect")
def test_schedule_commands_are_sound_up_to_needing_a_server(tmp_path, monkeypatch):
    """tests/flows runs the same commands against a server."""
    monkeypatch.chdir(tmp_path)
    cli("init", "samples")
    commands = re.findall(r"valuation (schedule \S+ --.*)", text("scheduling.md"))
    assert len(commands) == 3
    for command in commands:
        assert "needs a Prefect server" in cli(*shlex.split(command)).err


def test_basis_examples_are_valid():
    (whole, by_date), (settings,) = (blocks(ROOT / "docs" / name, "toml") for name in ("basis.md", "inputs.md"))
    credit, _ = parse_settings(tomllib.loads(whole + by_date), "docs", date(2025, 12, 31)).gpv.basis
    assert (credit.mortality_scale, credit.margin.mortality, credit.margin.lapse) == ([0.9], 0.15, 0.2)
    assert parse_settings(tomllib.loads(whole + settings), "docs").input.decimal == ","
    policies = frame({"plan": "EDU18", "term": None, "issue_date": "2021-01-01"})
    assert valuation.value(policies, tomllib.loads(whole)).ledger.height == 19


def test_the_gross_premium_basis_is_valid():
    settings = tomllib.loads(blocks(ROOT / "docs" / "gpv.md", "toml")[0])
    policy = {"plan": "DWI10", "sum_assured": 1e8, "gross_premium": 9e6, "issue_date": "2021-01-01"}
    assert valuation.value(frame(policy), settings, date="2025-12-31").gpv.height == 1
    del settings["gpv"]["basis"][0]["prices_at"]  # which needs a date
    at_issue = valuation.value(frame(policy | {"gross_premium": None}), settings).gpv
    assert at_issue["calculated"].item() == pytest.approx(0, abs=1e-6)


def test_each_product_can_be_set_up_as_shown():
    settings = tomllib.loads("".join(blocks(ROOT / "docs" / "products.md", "toml")))
    terms = {code: None if plan.get("renews") else 18 for code, plan in settings["plans"].items()}
    policies = frame(*({"plan": code, "product": None, "term": terms[code], "gross_premium": 50} for code in terms))
    pension = pl.when(plan="PENSIUN").then(1).alias("Manfaat Bulanan")
    result = value(policies.with_columns(pension), basis={"incidence": "0.05%"}, **settings)
    assert (result.policies.height, result.excluded.height) == (len(settings["plans"]) - 1, 1)


def test_a_method_can_be_added_as_shown(monkeypatch):
    monkeypatch.setitem(METHODS, "half_fpt", None)  # and so removed again afterwards
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], {})
    ledger = value(frame(POLICY), basis=TMI_2019, methods=["net_level", "fpt", "half_fpt"]).ledger
    assert ledger["half_fpt"].to_list() == pytest.approx(((ledger["net_level"] + ledger["fpt"]) / 2).to_list())


def test_every_method_is_documented_in_its_order():
    assert re.findall(r"^\| `(\w+)` \|.*\| (?:a |one )?(?:published|weak)", text("methods.md"), re.MULTILINE) == list(
        METHODS
    )


def test_every_reject_code_is_documented():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "valuation").rglob("*.py"))
    codes = set(re.findall(r'RejectRule\(\s*"(\w+)"', source))
    assert len(codes) > 10 and codes <= set(re.findall(r"`(\w+)`", text("inputs.md")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
