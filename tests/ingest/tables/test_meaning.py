"""A table or a curve whose headings name something else than it is read for."""

import pytest

from valuation.basis.load import parse_settings
from valuation.errors import InputError
from valuation.ingest.tables.load import load_assumptions

TABLE = {"table": "t.csv"}
LAPSE, COMMISSION, SURRENDER = ({name: TABLE} for name in ("lapse", "commission", "surrender_value"))
PER_POLICY, OF_PREMIUM = ({"upkeep": {name: TABLE}} for name in ("per_policy", "of_premium"))
OF_RESERVE = {"surrender_value": {"reserve": "fpt", "share": TABLE}}
SPOT, PAR = ({"discount": {"curve": "t.csv", "kind": kind}} for kind in ("spot", "par"))


def load(folder, text, given):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    net = {"name": "n", "mortality": "tmi_2019", "interest": 0}
    settings = {"methods": ["gpv"], "basis": [net], "gpv": {"basis": [{"name": "g", "discount": 0} | given]}}
    return load_assumptions(parse_settings(settings, "basis.toml"), folder, "basis.toml").model.gross


@pytest.mark.parametrize(
    ("top", "given", "message"),
    [
        ("Tahun Polis;Persistensi", LAPSE, "the share that stays.*1 less"),
        ("Year;Persistency", {"lapse": TABLE | {"column": "Persistency"}}, "the share that stays"),
        ("Tabel persistensi\nTahun;Pria", LAPSE, "the share that stays"),
        ("Year;Cumulative lapse", LAPSE, "a total over the years"),
        ("Lapse kumulatif\nTahun;Lapse", LAPSE, "a total over the years"),
        ("Year;commission", LAPSE, "names commission, but is read as lapse rates"),
        ("Year;Surrender value", LAPSE, "names surrender values"),
        ("Year;Surrender charge", SURRENDER, "left after the charge"),
        ("Tahun;Nilai Tunai (% dari premi)", SURRENDER, "by the premium, but .* the sum assured"),
        ("Tahun;Nilai Tunai (% cadangan)", SURRENDER, "by the reserve"),
        ("Tahun;Nilai Tunai (% UP)", OF_RESERVE, "by the sum assured, but .* the reserve"),
        ("Year;Commission (% of sum assured)", COMMISSION, "by the sum assured"),
        ("Tahun;Biaya per 1.000 UP", OF_PREMIUM, "by the sum assured.*of_sum_assured"),
        ("Year;Expense (USD)", PER_POLICY, "is in USD, but .* IDR"),
        ("Amounts in $\nYear;Expense", PER_POLICY, r"is in \$"),
        ("Tahun;Biaya (Rp)", PER_POLICY | {"currency": "USD"}, "is in IDR, but .* USD"),
        ("Tenor;Faktor Diskonto", SPOT, "discount factors"),
        ("Discount factors\nTenor;Today", PAR, "discount factors"),
        ("Tenor;Forward rate", SPOT, "forward rates"),
        ("Tenor;Harga", PAR, "prices"),
        ("Tenor;YTM", SPOT, 'Write kind = "par"'),
        ("Tenor;Yield to maturity", SPOT, 'Write kind = "par"'),
        ("Tenor;Zero coupon yield", PAR, 'Write kind = "spot"'),
        ("Tenor;Yield USD", PAR, "is in USD"),
    ],
)
def test_refused_headings(tmp_path, top, given, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        load(tmp_path, f"{top}\n1;0,05\n", given)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("Year;1;2\nPersistency;90%;94%\n", LAPSE, "the share that stays"),
        ("Tenor;1;10\nForward;5;6\n", SPOT, "forward rates"),
        ("Tenor;Today\n1;0,943\n10;0,558\n", SPOT, "fall as discount factors do"),
        ("Year;Expense\n1;USD 15\n", PER_POLICY, "'USD 15' is in USD"),
    ],
)
def test_refused_rows(tmp_path, text, given, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, given)


@pytest.mark.parametrize(
    ("top", "given", "value"),
    [
        ("Persistency study\nYear;Lapse", LAPSE, 0.05),
        ("Year;Surrenders", LAPSE, 0.05),
        ("Year;Commission", {"upkeep": {"of_premium": TABLE | {"column": "Commission"}}}, 0.05),
        ("Tahun;Komisi (% premi)", COMMISSION, 0.0005),
        ("Year;Persistency commission", COMMISSION, 0.05),
        ("Tahun;Nilai tunai (% UP)", SURRENDER, 0.0005),
        ("Tahun;Nilai tunai (% dari cadangan)", OF_RESERVE, 0.0005),
        ("Year;Expense per policy ($)", PER_POLICY | {"currency": "USD"}, 0.05),
    ],
)
def test_tables_that_are_what_they_are_read_for(tmp_path, top, given, value):
    assert value in load(tmp_path, f"{top}\n1;0,05\n", given).rates["value"]


@pytest.mark.parametrize(
    ("top", "given"),
    [
        ("PT Penilai Harga Efek Indonesia\nTenor;Today", PAR),
        ("Bond prices and yields\nTenor;YTM", PAR),
        ("Bootstrapped from par yields\nTenor;Zero coupon", SPOT),
    ],
)
def test_curves_that_are_what_they_are_read_for(tmp_path, top, given):
    assert load(tmp_path, f"{top}\n1;5\n", given).curves.row(0)[-1] == pytest.approx(0.05)
