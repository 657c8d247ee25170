from datetime import date

import pytest

import valuation
from tests.helpers import TMI_2019, basis_file, dataset, frame, problems, run, value, write
from valuation import InputError


@pytest.mark.parametrize(
    ("basis", "settings", "says"),
    [
        ({"interest": 3.5}, {}, r'basis no. 1, interest: 3.5 would be 350%. Write "3.5%" or 0.035'),
        ({"interest": "high"}, {}, "not a rate"),
        ({"interest": float("nan")}, {}, "not a rate"),
        ({"intrest": 0.03}, {}, "unknown key 'intrest'. Did you mean 'interest'"),
        ({"where": {"issued_too": "2020-01-01"}}, {}, "Did you mean 'issued_to'"),
        ({"mortality": "tmi2019"}, {}, "Did you mean 'tmi_2019'"),
        ({"mortality": {"law": "de_moivre"}}, {}, "needs omega"),
        ({"mortality": {"law": "moivre", "omega": 9}}, {}, "Did you mean 'de_moivre'"),
        ({"mortality": {"law": "de_moivre", "omga": 9}}, {}, "Did you mean 'omega'"),
        ({"mortality": {"law": "gompertz", "b": 1e-5, "c": 1}}, {}, "c above 1"),
        ({"mortality": {"male": "tmi_2019", "femal": "tmi_2019"}}, {}, "Did you mean 'female'"),
        ({"mortality_scale": 110}, {}, "mortality_scale"),
        ({}, {"methods": ["newjersey"]}, "Did you mean 'new_jersey'"),
        ({}, {"methods": ["fpt", "fpt"]}, "twice"),
        ({}, {"methods": ["zillmer"]}, "needs zillmer ="),
        ({}, {"plans": {"A": {"basis": "other"}}}, "names no basis"),
        ({}, {"plans": {"A": {"loan_interest": 0.1}}}, "only with"),
        ({}, {"input": {"values": {"sex": {"P": "X"}}}}, "not a value of sex"),
        ({}, {"input": {"columns": {"polcy_id": "x"}}}, "Did you mean 'policy_id'"),
        ({}, {"input": {"keep": ["Plan"]}}, "already a column"),
    ],
)
def test_a_faulty_basis_names_the_key_and_the_fix(basis, settings, says):
    with pytest.raises(InputError, match=says):
        value(frame({}), basis=basis, **settings)


def test_each_policy_gets_its_named_basis_or_the_first_that_matches():
    wheres = {
        "dollar": {"currency": "usd"},
        "old": {"issued_to": date(2019, 12, 31), "product": ["endowment"]},
        "a": {"plan": ["O'Brien"]},
    }
    policies = frame(
        {"issue_date": "2019-12-31"},
        {"issue_date": "2019-12-31", "currency": "USD"},
        {"issue_date": "2020-01-01", "plan": "o'brien"},
        {"issue_date": "2019-12-31", "basis": "A"},
        {"issue_date": "2020-01-01"},
        {"plan": "O'Brien"},
        {"basis": "none such"},
    )
    with pytest.warns(UserWarning, match="3 row"):
        result = valuation.value(
            policies, {"basis": [TMI_2019 | {"name": name, "where": where} for name, where in wheres.items()]}
        )
    assert result.policies.sort("policy_id")["basis"].to_list() == ["old", "dollar", "a", "a"]
    assert problems(result.rejects) == [
        ("P5", "basis", "no_basis"),
        ("P6", "issue_date", "missing"),
        ("P7", "basis", "no_basis"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_basis_file_saved_by_notepad(encoding, tmp_path):
    write(tmp_path / "rates" / "own.csv", "age,qx\n30,0.5\n31,1\n")
    text = basis_file(tmp_path / "basis.toml", top="# é", mortality='"rates/own.csv"', interest='"2,5%"').read_text()
    basis = write(tmp_path / "basis.toml", text.replace("\n", "\r\n").encode(encoding))
    out = run(write(tmp_path / "book.csv", frame({"term": 2})), tmp_path / "run", basis)
    assert dataset(out, "policies")["annuity_due"].item() == pytest.approx(1 + 0.5 / 1.025)


def test_a_name_in_an_unknown_encoding_is_refused(tmp_path):
    text = basis_file(tmp_path / "basis.toml", '[plans."É"]\nterm = 5').read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        run(
            write(tmp_path / "book.csv", frame({})),
            tmp_path / "run",
            write(tmp_path / "basis.toml", text.encode("cp1252")),
        )
