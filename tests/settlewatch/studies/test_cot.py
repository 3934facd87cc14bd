import pytest

from schemas.errors import UnusableInput
from schemas.reading import ReadSettings
from settlewatch.studies.cot import study_cot
from settlewatch.studies.history_files import HistoryFiles
from streams.configuration import Config
from tests.support import cli_json

HEADER = (
    "Market and Exchange Names,As of Date in Form YYYY-MM-DD,CFTC Contract Market Code,Open Interest (All),"
    "Noncommercial Positions-Long (All),Noncommercial Positions-Short (All),Commercial Positions-Long (All),"
    "Commercial Positions-Short (All),Nonreportable Positions-Long (All),Nonreportable Positions-Short (All),"
    "Concentration-Gross LT = 4 TDR-Long (All),Concentration-Gross LT =4 TDR-Short (All)"
)
LINE = "TIN - AN EXCHANGE,2024-03-19,012345,1000,600,100,300,850,100,50,12.5,27.5"


def read(*paths, codes=(), problems=None):
    report = ([] if problems is None else problems).append
    return study_cot(HistoryFiles(paths, Config(), ReadSettings(), report), code=codes)["weeks"]


def saved(tmp_path, *lines, encoding="utf-8"):
    (tmp_path / "report.txt").write_text("\n".join(lines), encoding=encoding)
    return tmp_path / "report.txt"


def test_vix_on_the_last_day_of_the_financial_report(market_data):
    rows = cli_json("study", "cot", next((market_data / "cot").glob("tff*")))
    (vix,) = [row for row in rows if (row["code"], row["date"]) == ("1170E1", "2025-04-29")]
    assert vix["s_max"] == 0.114


@pytest.mark.parametrize(("layout", "long", "short"), [("disagg", 0.203, 0.315), ("legacy", 0.194, 0.308)])
def test_gold_in_the_other_layouts(market_data, layout, long, short):
    problems = []
    last = read(next((market_data / "cot").glob(f"{layout}*")), codes=["088691"], problems=problems).iloc[-1]
    assert (last.top_four_long, last.top_four_short, problems) == (long, short, [])
    assert sum(last.net_shares.values()) == pytest.approx(0, abs=1e-4)


def test_a_spreadsheets_copy_reads_the_same(tmp_path):
    line = LINE.replace("012345", "12345").replace("2024-03-19", "19/03/2024")
    lines = [text.replace(",", ";").replace(".", ",") for text in (HEADER, line, line)]
    (row,) = read(saved(tmp_path, *lines, encoding="utf-16")).to_dict("records")
    assert (row["code"], row["date"], row["s_max"], row["commercial_net"]) == (
        "012345",
        "2024-03-19",
        0.1,
        -0.55,
    )


def test_a_bad_line_is_reported_and_costs_only_itself(tmp_path):
    problems = []
    path = saved(tmp_path, HEADER, LINE, LINE.replace("03-19", "03-26").replace("12.5", "125"))
    assert read(path, problems=problems).date.tolist() == ["2024-03-19"]
    assert [problem.source for problem in problems] == [f"{path}:3"]


@pytest.mark.parametrize(
    ("lines", "codes", "cause"),
    [
        ([LINE, LINE], [], "with its header"),
        ([HEADER, LINE.replace("1000", "n/a")], [], "no usable line.*Open Interest"),
        ([HEADER, LINE, LINE.replace("1000", "2000")], [], "two different lines"),
        ([HEADER, LINE], ["zinc"], "no market.*zinc"),
    ],
)
def test_unsuitable_reports_are_refused(tmp_path, lines, codes, cause):
    with pytest.raises(UnusableInput, match=cause):
        read(saved(tmp_path, *lines), codes=codes)
