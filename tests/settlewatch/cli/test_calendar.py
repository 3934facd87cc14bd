import pytest

from tests.support import cli, cli_json


def test_vix_settles_on_the_tuesday_before_juneteenth():
    windows = cli_json("calendar", "--benchmark", "VIX", "--from", "2024-06-12", "--to", "2024-06-26")
    assert [(window["date"], window["cycle"]) for window in windows] == [
        ("2024-06-12", "weekly"),
        ("2024-06-18", "monthly"),
        ("2024-06-26", "weekly"),
    ]
    assert (windows[1]["start"], windows[1]["end"]) == ("2024-06-18T12:30:00Z", "2024-06-18T13:35:00Z")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--benchmark", "LIBOR"], "there are VIX, VSTOXX, WMR, LBMA-GOLD, LBMA-SILVER"),
        (["--benchmark", "WMR", "--from", "2024-02-01", "--to", "2024-01-01"], "is before"),
    ],
)
def test_unusable_options_are_refused(options, words):
    assert words in cli("calendar", *options, code=2).stderr
