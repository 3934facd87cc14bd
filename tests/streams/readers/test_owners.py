import pandas as pd
import pytest

from schemas.errors import UnusableInput
from streams.readers.owners import read_owners
from tests.files import write

ROWS = {"007": "Acme", "58": "Acme", "NA": "Société Nord"}


@pytest.mark.parametrize(
    "content",
    [
        "participant,owner\n007,Acme\n58,Acme\nNA,Société Nord\n",
        "\ufeffOwner;Desk;Participant\r\nAcme;FX;007\r\n\r\n Acme ;;58.0\r\nSociété Nord;FX;NA\r\n;;\r\n",
        "Accounts,as of today\n\nparticipant,owner\n007,Acme\n58,Acme\n58,Acme\nNA,Société Nord".encode(
            "cp1252"
        ),
        "participant\towner\n007\tAcme\n58\tAcme\nNA\tSociété Nord\n".encode("utf-16"),
    ],
)
def test_codes_stay_text_however_a_spreadsheet_saves_them(tmp_path, content):
    assert read_owners(write(tmp_path / "owners.csv", content)).rows == ROWS


def test_a_table_of_numbers_alone_keeps_its_zeros(tmp_path):
    text = "participant,owner\n" + "".join(f"{number:06},01\n" for number in range(3_000))
    owners = read_owners(write(tmp_path / "owners.csv", text))
    assert (owners.of("000007"), owners.of("002999"), owners.of("7")) == ("01", "01", "7")


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("save", ["to_parquet", "to_excel"])
def test_numeric_cells_match_the_names_that_trades_have(tmp_path, save, kind):
    path = tmp_path / ("owners.xlsx" if save == "to_excel" else "owners.parquet")
    frame = pd.DataFrame({"participant": [kind(58), kind(123456789012)], "owner": ["Acme", "Acme"]})
    getattr(frame, save)(path, index=False)
    assert read_owners(path).rows == {"58": "Acme", "123456789012": "Acme"}


def test_chains_end_at_the_last_owner_and_a_name_may_own_itself(tmp_path):
    text = "participant,owner\nA,Fund\nGroup,Group\nB,Group\nFund,Group\nC,A\n"
    owners = read_owners(write(tmp_path / "owners.csv", text))
    assert {owners.of(name) for name in ("A", "B", "C", "Fund", "Group")} == {"Group"}
    assert [name for name in ("A", "Fund", "Group", "Z") if owners.is_owner(name)] == ["Group"]


def test_a_header_alone_is_a_table_with_no_owners(tmp_path):
    assert not read_owners(write(tmp_path / "owners.csv", "participant,owner\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        (
            "participant,parent\nA,X\n",
            "needs the columns participant and owner, and its columns are participant, p",
        ),
        ("participant,owner,Owner\nA,X,Y\n", "it has 2 columns named owner"),
        ("participant,owner\nA,#REF!\n", "csv:2: #REF! is no owner"),
        ("participant,owner\nA,X\nB,Unknown\n", "csv:3: Unknown is no owner"),
        ("participant,owner\n1.23457E+11,X\n", "csv:2: 1.23457E.11 is a rounded code"),
        ("participant,owner\nA,X\nB,\n", "csv:3: the owner is blank"),
        ("participant,owner\nA,X\n#N/A,X\n", "csv:3: the participant is blank"),
        ("participant,owner\nA,X\nB,X\nC,Acme, Inc\n", "csv:4: the row has 3 cells"),
        ("participant,owner\nA,X\nB,X\nA,Y\n", "csv:4: 'A' has two owners, 'Y' here and 'X' at .*csv:2"),
        ("participant,owner\nD,A\nA,B\nB,C\nC,A\n", "csv:3: the owners go round in a circle: A → B → C → A"),
    ],
)
def test_a_fault_refuses_the_table_and_says_where(tmp_path, text, message):
    with pytest.raises(UnusableInput, match=message):
        read_owners(write(tmp_path / "owners.csv", text))
