from tests.files import write
from tests.support import cli, cli_json


def ticks():
    minutes = [f"{14 + minute // 60}:{minute % 60:02}" for minute in range(20, 100)]
    rows = [
        f"2024.07.15 {minute}:{second}.000,1.2980,1.2982,1,1" for minute in minutes for second in ("00", "30")
    ]
    return "\n".join(
        [*rows, rows[3], "2024.07.15 15:40:00.000,1.2990,1.2982,1,1", "2024.07.15 15:41:00.000,x,1,1,1"]
    )


def test_inspect_says_what_a_file_holds_and_allows(tmp_path):
    path = write(tmp_path / "GBPUSD.csv", ticks())
    (found,) = cli_json("inspect", path)
    expected = {
        "format": "Dukascopy ticks",
        "markets": ["GBPUSD"],
        "start": "2024-07-15T14:20:00Z",
        "end": "2024-07-15T15:40:00Z",
        "timezone": "UTC",
        "sorted": False,
        "events": {"quote": 162},
        "crossed": 1,
        "duplicates": 1,
        "rejected": 1,
    }
    assert {name: found[name] for name in expected} == expected
    assert [(own["benchmark"], own["start"]) for own in found["windows"]] == [("WMR", "2024-07-15T14:57:30Z")]
    assert "fix.price_impact" in found["detectors"]
    assert "fix.volume_spike" not in found["detectors"]


def test_inspect_goes_on_past_a_bad_file_and_shows_data_as_text(tmp_path):
    write(tmp_path / "GBPUSD.csv", "time,bid,ask\n2024-07-15 15:00,1,2")
    write(tmp_path / "b.csv", "time,market,bid,ask\n2024-07-15T15:00Z,[red]\x1b[2J,1,2")
    write(tmp_path / "c.csv", "Market and Exchange Names,CFTC Contract Market Code\nGOLD,088691")
    result = cli("inspect", tmp_path)
    assert "--timezone" in result.stderr
    assert all(words in result.stdout for words in ("[red]\\x1b[2J", "NONE COVERED", "study cot"))


def test_inspect_exits_2_when_no_file_can_be_read():
    assert "no column for ask" in cli("inspect", "-", stdin="time,bid\n2024-07-15T15:00Z,1", code=2).stderr


def test_inspect_does_not_advise_an_option_that_it_lacks(market_data):
    (found,) = cli_json("inspect", market_data / "spx-daily-2019/SPX_20190521.csv.gz")
    assert "--rates" not in " ".join(found["notes"])
