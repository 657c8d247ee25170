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


def test_a_death_that_leaves_a_guarantee_beside_other_cover(tmp_path):
    """With no interest, 3 of 5 guaranteed payments of 100 are left. A life of 92 has a sixth with the chance 5/8."""

    def valued(name, alive):
        annuity = {"frequency": 1, "timing": "advance", "guaranteed": 5}
        settings = {"methods": ["net_level"], "input": {"annuity_per": "year"}}
        settings["basis"] = [{"name": "moivre", "mortality": {"law": "de_moivre", "omega": 100}, "interest": 0.0}]
        settings["plans"] = {"SURE": {"product": "annuity", "annuity": annuity}}
        rows = "policy_id,plan,product,sex,issue_age,term,annuity,sum_assured,alive\n"
        rows += f"A,SURE,annuity,M,90,6,100,,{alive}\nB,SAVE,endowment,M,40,4,,1000,\n"
        return run(write(tmp_path / f"{name}.csv", rows), tmp_path / name, toml(tmp_path / "basis.toml", settings))

    found = rows(cli("compare", valued("a", "first"), valued("b", "none"), "--year", 2))
    assert ["altered", "alive", "1"] in found
    assert ["IDR", "net_level", "SURE", "362.50", "300.00", "-62.50", "-17.24%"] in found


def test_a_pension_that_has_only_escalated_is_not_altered(tmp_path):
    annuity = {"frequency": 1, "timing": "advance", "escalation": 0.1}
    settings = {"methods": ["net_level"], "basis": [{"name": "plain", "mortality": "tmi_2019", "interest": 0.05}]}
    settings |= {"plans": {"RISING": {"product": "annuity", "annuity": annuity}}}
    basis = toml(tmp_path / "basis.toml", settings | {"input": {"annuity_per": "year", "annuity_is": "current"}})

    def valued(year, amount):
        extract = f"policy_id,plan,sex,issue_age,issue_date,annuity\nA,RISING,M,60,2023-05-17,{amount}\n"
        return run(write(tmp_path / f"{year}.csv", extract), tmp_path / str(year), basis, date=f"{year}-12-31")

    assert ["in", "both,", "the", "same", "1"] in rows(cli("compare", valued(2023, 1000), valued(2025, 1210)))
