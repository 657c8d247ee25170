from tests.helpers import cli, frame, run, toml, write
from tests.maths.contract.test_dates import BASIS, POLICY


def rows(result):
    assert result.code == 0, result.err
    return [line.split() for line in result.out.splitlines()]


def made(folder, policies, basis=None, **options):
    settings = toml(
        folder.with_suffix(".toml"),
        {"methods": ["net_level"], "basis": [BASIS | {"name": "moivre"} | (basis or {})]},
    )
    return run(write(folder.with_suffix(".csv"), policies), folder, settings, **options)


def test_a_mortality_sensitivity(tmp_path):
    """Doubling q makes the annuity 1.8 and P = 190 / 1.8, so V_1 = 190 - P = 84.44 in place of 90."""
    base, stressed = (
        made(tmp_path / "a", frame(POLICY)),
        made(tmp_path / "b", frame(POLICY), {"mortality_scale": 2}),
    )
    found = rows(cli("compare", base, stressed, "--year", 1))
    assert ["basis.mortality_scale", "1.0", "2.0"] in found
    assert ["IDR", "net_level", "All", "plans", "90.00", "84.44", "-5.56", "-6.18%"] in found


def test_policies_that_came_went_or_changed(tmp_path):
    before = made(tmp_path / "a", frame(POLICY, POLICY, POLICY), date="2021-07-01")
    after = frame(POLICY, POLICY | {"sum_assured": 570}, POLICY | {"policy_id": "NEW", "currency": "USD"})
    found = rows(cli("compare", before, made(tmp_path / "b", after, date="2021-07-01")))
    for line in ("in both, the same 1", "altered sum_assured 1", "only in A 1", "only in B 1"):
        assert line.split() in found
    assert ["IDR", "net_level", "endowment", "300.00", "400.00", "+100.00", "+33.33%"] in found
    assert [row[:2] for row in found[-3:]] == [["IDR", "P2"], ["IDR", "P3"], ["USD", "NEW"]]
