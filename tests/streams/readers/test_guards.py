"""Files that would take all memory, and files damaged at random."""

import bz2
import gzip
import io
import json
import lzma
import tracemalloc
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.errors import UnusableInput
from schemas.reading import ReadSettings
from streams.readers.recognition import read_feed
from tests.files import Read, read, refusal, write

MEGABYTE = 1 << 20
ROW = b"2024-03-14T15:00:00Z,1.5,1.6\n"
EVENT = b'{"type":"quote","time":"2024-03-14T15:00:00Z","market":"GBPUSD","bid":1.5,"ask":1.6}\n'


def refusal_in_bounded_memory(path, megabytes):
    tracemalloc.start()
    try:
        message = refusal(path)
        assert tracemalloc.get_traced_memory()[1] < megabytes * MEGABYTE
    finally:
        tracemalloc.stop()
    return message


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress])
@pytest.mark.parametrize("unit", [b"\0", b"\n", ROW])
def test_a_file_that_expands_to_gigabytes_is_refused(tmp_path, pack, unit):
    # Each of these formats allows packed pieces to be joined end to end.
    piece = pack(unit * (MEGABYTE // 8 // len(unit)))
    path = write(tmp_path / "GBPUSD.csv", pack(b"time,bid,ask\n") + piece * 16_000)
    assert "expands more than 200 times" in refusal_in_bounded_memory(path, 100)


def test_a_file_that_expands_after_a_sound_start_gives_no_events(tmp_path):
    rows = b"".join(b"%d,1.%d,2\n" % (1_710_428_400 + row, row**3) for row in range(10_000))
    content = gzip.compress(b"time,bid,ask\n" + rows) + gzip.compress(b"x\n" * MEGABYTE) * 1_000
    with pytest.raises(UnusableInput, match="expands"):
        next(read_feed(write(tmp_path / "GBPUSD.csv", content), ReadSettings()))


@pytest.mark.parametrize("member", ["GBPUSD.csv", "xl/workbook.xml"])
def test_an_archive_or_workbook_that_expands_is_refused(tmp_path, member):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(20 * MEGABYTE))
    assert "expands" in refusal(tmp_path / "packed", data.getvalue())


def test_parquet_that_expands_is_refused(tmp_path):
    pq.write_table(
        pa.table({name: pa.nulls(6_000_000, pa.int8()) for name in ("time", "bid", "ask")}), tmp_path / "x"
    )
    assert "expands" in refusal(tmp_path / "x")


@pytest.mark.parametrize(
    "start",
    [b"", b"time,bid,ask\n" + ROW, EVENT, b'{"type":"', b'[{"type":"', b"8=FIX.4.4\x0135=8\x0158="],
    ids=["alone", "table", "JSON Lines", "first event", "JSON list", "FIX"],
)
def test_an_endless_line_is_refused(tmp_path, start):
    path = write(tmp_path / "GBPUSD.txt", start + b"x" * MEGABYTE)
    with path.open("ab") as file:
        file.truncate(4 << 30)
    message = refusal_in_bounded_memory(path, 100)
    assert any(cause in message for cause in ("has not ended", "longer than", "too large"))


def test_a_long_line_that_ends_costs_only_itself(tmp_path):
    result = read(tmp_path / "events.jsonl", EVENT + b"x" * 3 * MEGABYTE + b"\n" + EVENT)
    assert (len(result.events), [own.cause for own in result.rejects]) == (2, ["limit"])


SAMPLES = {
    "GBPUSD.csv": b"time,bid,ask\n" + ROW * 3,
    "events.jsonl": EVENT * 3,
    "events.json": b"[" + b",".join([EVENT] * 2) + b"]",
    "EURUSD.csv": b"2024.07.15 15:00:00.250,1.09001,1.09003,1.50,2.25\n" * 3,
    "rates.csv": b"Date,1 Mo,2 Mo,1 Yr\n07/13/2024,5.47,N/A,5.04\n",
    "gold.csv": b"Date,AM,PM\n2024-07-15,2410.5,2421.25\n",
    "book.csv": b"date,benchmark,account,exposure\n2024-07-17,VIX,F1,-5\n",
    "chain.csv": b"underlying_symbol,quote_datetime,root,expiration,strike,option_type,trade_volume,bid,ask\n"
    + b"^SPX,2024-03-14 09:31:00,SPXW,2024-04-19,5150,C,1,1,2\n" * 2,
    "quotedata.csv": b'SPX,Last: 4415.24\n"Date: November 14, 2023 at 2:07 PM EST",Bid: 1\n'
    b"Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask\nSPX231117C04400000,0,1,2,SPX231117P04400000,0,3,4\n",
    "delayed.json": json.dumps(
        {
            "timestamp": "2024-03-15 01:10:00",
            "data": {"options": [{"option": "SPX240419C05150000", "bid": 1, "ask": 2}]},
        }
    ).encode(),
    "A_2024-07-15_1_2_message_1.csv": b"34200.5,1,7,100,502500,1\n"
    b"34201,4,7,30,502500,1\n34202,2,7,20,502500,1\n",
    "mbo.csv": b"ts_recv,ts_event,rtype,instrument_id,action,side,price,size,order_id,flags,symbol\n"
    + b"".join(
        b"1721055600000000000,1721055600000000000,160,1,%c,B,5.25,2,7,0,ES\n" % own for own in b"ATFC"
    ),
    "session.log": b"8=FIX.4.4|35=8|52=20240715-15:00:00|37=1|17=a|150=F|"
    b"55=SPX|541=20240816|201=1|202=5|54=1|31=1|32=5|\n"
    b"8=FIX.4.4|35=X|52=20240715-15:00:00|268=2|"
    b"279=0|269=0|55=X|270=1|271=1|290=1|279=0|269=2|270=1|271=1|273=15:00:00|\n",
}
DAMAGE = st.sampled_from(
    [
        b"",
        b",",
        b'"',
        b"\n",
        b"\r",
        b"\xff",
        b"\0",
        b"-",
        b"0",
        b"9" * 30,
        b"1e999",
        b"nan",
        b"{",
        b" ",
        b"|",
        b"=",
        b":",
    ]
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), DAMAGE | st.binary(max_size=3)), max_size=3)
)
def test_damage_gives_rejections_or_a_refusal_and_never_a_crash(tmp_path_factory, name, edits):
    content = SAMPLES[name]
    for share, length, replacement in edits:
        at = int(share * len(content))
        content = content[:at] + replacement + content[at + length :]
    path = write(tmp_path_factory.getbasetemp() / name, content)
    try:
        result = Read(path)
    except UnusableInput as error:
        assert edits and str(error).startswith(str(path))
    else:
        assert result.events or (edits and (result.rejects or result.notices))
