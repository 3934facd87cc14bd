import pytest

from settlewatch.studies.index import study_index
from tests.support import cli, cli_json


def test_the_index_is_contracts_times_s_max_over_volume():
    (row,) = cli_json("study", "index", "--contracts", 3_000, "--s-max", 0.1, "--volume", 1_000)
    assert (row["manipulation_index"], row["variance_share_bound"]) == pytest.approx((0.3, 0.09))


def test_names_stay_text_in_the_table_and_the_chart(tmp_path):
    names = ["[bold]A", "$x^$", "C\x1b[2J"]
    study = study_index(slopes=[3, 2, 1], names=names)
    study.save_chart(tmp_path / "chart.svg")
    assert "[bold]A" in repr(study)
    assert "\x1b[2J" not in repr(study)
    assert "$x^$" in (tmp_path / "chart.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("index --slopes 1;2", "numbers with commas"),
        ("fix --chart chart.txt", "must end in"),
        ("weights --slopes 5,4 --shares 10,20 --position-sd 1", "from 0 to 1"),
    ],
)
def test_bad_options_give_one_message(arguments, cause):
    result = cli("study", *arguments.split(), code=2)
    assert cause in result.stderr
    assert (result.stdout, len(result.stderr.splitlines())) == ("", 1)
