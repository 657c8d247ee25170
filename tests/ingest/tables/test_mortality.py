"""The user's own mortality tables."""

import pytest
from pytest import approx

from tests.helpers import ROOT, frame, problems, value, write
from tests.scalar import builtin
from valuation import InputError

MALE, FEMALE = [0.1, 0.25, 1.0], [0.05, 0.5, 1.0]


def rates(mortality, **basis):
    table = value(frame({"issue_age": 20, "term": 1}), basis={"mortality": mortality} | basis).commutation
    return [table.filter(sex=sex)["qx"].to_list() for sex in "MF"]


@pytest.mark.parametrize(
    "text",
    [
        "age,male,female\n20,0.1,0.05\n21,0.25,0.5\n22,1,1\n,,\n\n",
        "Usia;L;P\n20;0,1;0,05\n21;0,25;0,5\n22;1;1\nSumber: contoh\n",
        "x\tP\tW\n20\t10%\t5%\n21\t25%\t50%\n22\t100%\t100%\n",
        "age,Male q (%),Female q (%)\n20,10,5\n21,25,50\n22,100,100\n",
        "Rates per 1,000\nage,qx_male,qx_female\n20,100,50\n21,250,500\n22,1000,1000\n23,,\n",
        "age,lx_male,lx_female\n20,1000,1000\n21,900,950\n22,675,475\n23,0,0\n",
        "x;lx Pria;lx Wanita\n20;100.000;100.000\n21;90.000;95.000\n22;67.500;47.500\n23;0;0\n",
        "age,male,female\n(1),(2),(3)\n20,0.1,0.05\n21,0.25,0.5\n22,1,1\n",
        "age,male,female\nyears,per mille,per 100000\n20,100,5000\n21,250,50000\n22,1000,100000\n",
        ",Pria,,,Wanita\nTabel,,,,\nx,qx,,x,qx\n20,0.1,,20,0.05\n21,0.25,,21,0.5\n22,1,,22,1\n",
        "80% TMI dengan bunga 5%\nAge Nearest Birthday,Pria,Wanita\n20,0.1,0.05\n21,0.25,0.5\n22,1,1\n",
        "x,qx,y,qy\n20,0.1,20,0.05\n21,0.25,21,0.5\n22,1,22,1\n",
        "x,male,female\n20,100,50\n21,250,500\n22,1000,1000\nRates per 1000\n",
        "sex,age,qx\nF,20,0.05\nF,21,0.5\nF,22,1\nM,20,0.1\nM,21,0.25\nM,22,1\n",
        ",Male,,Female,\nage,lx,qx,lx,qx\n20,1000,0.1,1000,0.05\n21,900,0.25,950,0.5\n22,675,1,475,1\n",
        "age,Male,,Female,\n,qx,px,qx,px\n20,0.1,0.9,0.05,0.95\n21,0.25,0.75,0.5,0.5\n22,1,0,1,0\n",
    ],
)
def test_layouts(text, tmp_path):
    male, female = rates(str(write(tmp_path / "table.csv", text)))
    assert (male, female) == (approx(MALE), approx(FEMALE))


def test_a_file_for_each_sex_and_a_unisex_file(tmp_path):
    male, female = (
        str(write(tmp_path / name, f"age,q\n20,{q[0]}\n21,{q[1]}\n22,1\n")) for name, q in (("m", MALE), ("f", FEMALE))
    )
    assert rates({"male": male, "female": female}) == [MALE, FEMALE]
    assert rates(male) == [MALE, MALE]


def test_a_table_of_l_is_open_until_it_is_closed():
    male, female = rates(str(ROOT / "tables" / "tmi_1999.csv"), close_table=True)
    assert (male, female) == (approx(builtin("tmi_1999", "M")), approx(builtin("tmi_1999", "F")))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("age,qx\n20,0.1\n22,1\n", "age 21 is missing"),
        ("age,qx\n20,0.1\n21,\n22,1\n", "age 21 is missing"),
        ("age,qx\n20,0.1\n25,0.2\n30,1\n", "age 20 to age 25.*abridged"),
        ("age,qx\n20-24,0.1\n25-29,1\n", "'20-24' is not a single whole age"),
        ("age,qx\n20,0.1\n20,0.2\n", "age 20 twice"),
        ("age,qx\n20,0.1\n21,5.2\n", "age 21 is 5.2.*per mille"),
        ("age,qx\n20,-0.1\n21,1\n", "age 20 is -0.1"),
        ("age,qx\n20,0.1\n21,#REF!\n", "at age 21 is not a number"),
        ("age,lx\n20,1000\n21,900\n22,901\n", "l rises at age 22"),
        ("age,q (%)\n20,0.1\n21,1\n", "last is exactly 1"),
        ("age,qx,qx\n20,0.1,0.2\n", "same lives"),
        ("20,0.1\n21,1\n", "needs a heading 'age'"),
    ],
)
def test_faulty_tables_are_refused(text, says, tmp_path):
    with pytest.raises(InputError, match=says):
        rates(str(write(tmp_path / "table.csv", text)))


def test_an_open_table(tmp_path):
    basis = {"mortality": str(write(tmp_path / "table.csv", "age,qx\n20,0.1\n21,0.2\n"))}
    policies = frame(
        *({"issue_age": 20} | each for each in ({"term": 2}, {"term": 3}, {"product": "whole_life", "term": None})),
        {"issue_age": 19},
    )
    result = value(policies, basis=basis)
    assert problems(result.rejects) == [
        ("P2", "term", "term_past_table"),
        ("P3", "product", "open_table"),
        ("P4", "issue_age", "age_outside_table"),
    ]
    assert result.policies["new_jersey_eligible"].to_list() == [None]
    assert ("P1", "basis", "open_table") in problems(value(policies, basis=basis, methods=["illinois"]).rejects)
    closed = value(policies, basis=basis | {"close_table": True, "interest": 0})
    assert closed.ledger.filter(policy_id="P3")["survival"].to_list() == approx([1, 0.9, 0.72, 0])


def xtbml(path, ultimate, select=None, first=1, content='tc="4">Insured Lives Mortality', axis="Age", prolog=""):
    """A small table of our own, in the Society's layout."""

    def cells(values):
        return "".join(f'<Y t="{t}">{"" if q is None else q}</Y>' for t, q in values)

    def table(axes, values):
        meta = "".join(f'<AxisDef id="{name}"/>' for name in axes)
        return f"<Table><MetaData><ScalingFactor>0</ScalingFactor>{meta}</MetaData><Values>{values}</Values></Table>"

    rows = "".join(
        f'<Axis t="{age}"><Axis>{cells(enumerate(row, first))}</Axis></Axis>' for age, row in (select or {}).items()
    )
    tables = (table(["Age", "Duration"], rows) if select else "") + table(
        [axis], f"<Axis>{cells(ultimate.items())}</Axis>"
    )
    about = f"<ContentType {content}</ContentType><TableName>Tiny</TableName>"
    about = f"<ContentClassification>{about}</ContentClassification>"
    return str(
        write(
            path / "table.xml",
            f'\ufeff<?xml version="1.0" encoding="utf-8"?>{prolog}<XTbML>{about}{tables}</XTbML>',
        )
    )


ULTIMATE = {22: 0.3, 23: 0.4, 24: 0.5}
SELECT = {
    19: [None, 0.01],
    20: [0.02, 0.1],
    21: [0.03, 0.2],
    22: [0.04, 0.25],
    23: [0.05, 0.35],
    24: [0.06, None],
}


@pytest.mark.parametrize("first", [0, 1])
def test_a_life_stays_on_the_select_row_of_its_issue_age(first, tmp_path):
    basis = {"mortality": xtbml(tmp_path, ULTIMATE, SELECT, first), "close_table": True}
    result = value(
        frame(*({"product": "whole_life", "term": None, "issue_age": age} for age in (20, 24, 19, 25))),
        basis=basis,
    )
    assert result.ledger.filter(policy_id="P1")["survival"].to_list() == approx(
        [1, 0.98, 0.882, 0.6174, 0.37044, 0.18522, 0]
    )
    assert result.ledger.filter(policy_id="P2")["survival"].to_list() == approx([1, 0.94, 0])
    assert problems(result.rejects) == [(policy, "issue_age", "age_outside_table") for policy in ("P3", "P4")]


def test_fpt_on_a_select_table_does_not_select_again(tmp_path):
    """Two-year term: beta pays for year 2 alone, at q[20]+1 = 0.1 and not q[21] = 0.03."""
    basis = {"mortality": xtbml(tmp_path, ULTIMATE, SELECT), "mortality_scale": 2}
    result = value(frame({"product": "term", "term": 2, "issue_age": 20, "rating": 1.5}), basis=basis, methods=["fpt"])
    assert result.premiums.select("first_year", "renewal").row(0) == approx((3 * 20 / 1.05, 3 * 100 / 1.05))


def test_an_ultimate_xtbml_table(tmp_path):
    assert rates(xtbml(tmp_path, {19: None, 20: 0.1, 21: 0.25, 22: 1, 23: None})) == [MALE, MALE]


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"content": 'tc="5">Termination Voluntary'}, "'Tiny'.* not a mortality table.*Termination Voluntary"),
        ({"ultimate": {20: 0.1, 25: 1}}, "'Tiny'.*abridged"),
        ({"select": {20: [0.1, 0.1], 25: [0.1, 0.1]}}, "'Tiny'.*abridged"),
        ({"select": {18: [0.1, 0.1]}}, "issued at age 18 has no rate at age 20"),
        ({"axis": "Month"}, "'Tiny'.*layout that is not known"),
        ({"select": SELECT, "first": 2}, "durations from 2"),
        ({"ultimate": {20: "x"}}, "not a number"),
        ({"ultimate": {20: "NaN"}}, "outside 0 to 1"),
        ({"prolog": '<!DOCTYPE XTbML [<!ENTITY q "0.1">]>'}, "DTD or entities"),
        ({"prolog": "<!DOCTYPE XTbML>"}, "DTD or entities"),
        ({"prolog": "<"}, "not well-formed"),
    ],
)
def test_xtbml_that_is_refused(changes, says, tmp_path):
    with pytest.raises(InputError, match=says):
        rates(xtbml(tmp_path, **{"ultimate": ULTIMATE} | changes))


@pytest.mark.parametrize("header", ["x,l,d,p,q", "x,l(x),d(x),p(x),q(x)", "x,l_x,d_x,p_x,q_x"])
def test_l_and_p_beside_q_are_not_sexes(header, tmp_path):
    text = f"{header}\n20,1000,100,0.9,0.1\n21,900,225,0.75,0.25\n22,675,675,0,1\n"
    assert rates(str(write(tmp_path / "table.csv", text))) == [MALE, MALE]
