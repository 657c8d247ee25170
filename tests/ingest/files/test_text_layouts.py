"""Fixed-width text, and markup that is named .xls."""

from datetime import date

import pytest

from tests.helpers import DATA
from tests.ingest.files.helpers import table, xml_2003
from valuation.errors import InputError

PAGE = (DATA / "real" / "html_style.xls").read_text()
FIXED = (DATA / "real" / "fixed.txt").read_text()
COLUMNS = ("policy_id", "sex", "issue_age", "term", "sum_assured", "issue_date")
POLICIES = [
    ("A1", "M", 30, 20, 100e6, date(2012, 3, 14)),
    ("A2", "F", 35, 20, 200e6, date(2015, 6, 20)),
    ("A3", "M", 40, 15, 50e6, date(2018, 9, 25)),
]
REPORT = """\
PT ASURANSI CONTOH - DAFTAR POLIS PER 31 DESEMBER 2025

No Polis  Nama          Produk   JK  Usia Masuk  Term            UP  Tgl Mulai
A1        Contoh Satu   Dwiguna  L           30    20   100.000.000  14/03/2012
A2        Contoh Dua    Dwiguna  P           35    20   200.000.000  20/06/2015
\fNo Polis  Nama          Produk   JK  Usia Masuk  Term            UP  Tgl Mulai
A3                      Dwiguna  L           40    15    50.000.000  25/09/2018
Total                                                   350.000.000
"""
RULED = """\
NO_POLIS PRODUK  JK USIA_MASUK TERM        UP TGL_MULAI
-------- ------- -- ---------- ---- --------- ---------
A1       Dwiguna L          30   20 100000000 14-MAR-12
A2       Dwiguna P          35   20 200000000 20-JUN-15
A3       Dwiguna L          40   15  50000000 25-SEP-18
"""


@pytest.mark.parametrize(
    "content",
    [
        FIXED,
        FIXED.replace("\n", "\r\n").encode("utf-16"),
        REPORT,
        FIXED.replace("No Polis ", "No\u00a0Polis\u00a0"),
        RULED,
        PAGE,
        PAGE.encode("utf-16"),
        PAGE.replace("</td>", "").replace("</tr>", "").replace("\n", "").upper(),
        PAGE.replace("<td>A", "<td>&nbsp;<b>A</b>").replace("No Polis", "No<br>Polis"),
        PAGE.replace("<td>Dwiguna</td>", "<td rowspan=3>dwiguna</td>", 1).replace("<td>Dwiguna</td>", ""),
        "<html><h1>Daftar Polis</h1>" + PAGE.replace("<tr><td>A3", "</table><table><tr><td>A3") + "</html>",
        f"<table><tr><td>{PAGE}</td></tr></table>",
    ],
)
def test_the_policies_are_read(content, read):
    found = read(content)
    assert found.policies.select(COLUMNS).rows() == POLICIES
    assert found.rejects.is_empty()
    assert "total" not in found.warnings


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (PAGE[: PAGE.index("<tr><td>A3")], "web page that stops before its end"),
        ("<html><body>" + PAGE, "web page that stops before its end"),
        ("<html><frameset></frameset></html>", "web page or XML with no table"),
        ("<p>Dalam jutaan rupiah</p>" + PAGE, "speaks of thousands or millions"),
        ("MIME-Version: 1.0\nContent-Type: multipart/related; boundary=x\n\n--x\n\n" + PAGE, r"web archive \(MHTML\)"),
        (FIXED + FIXED.splitlines(True)[1] * 300 + FIXED.splitlines(True)[2].replace("A2 ", "A4"), "line 305"),
        (REPORT.replace("20   ", "20000"), "not clear where its column 'Term' ends"),
        ("policy_id product sex issue_age term sum_assured\nA1 term M 30 10 1000\n", "single spaces"),
    ],
)
def test_the_true_cause_is_named(content, says, read):
    with pytest.raises(InputError, match=says):
        read(content)


def test_a_cut_off_xml_workbook_is_refused(read, tmp_path):
    text = xml_2003(tmp_path / "book", table("term", 5, 6)).read_text()
    with pytest.raises(InputError, match="Excel 2003 XML workbook that is truncated"):
        read(text[: text.rindex("<Row>")])
