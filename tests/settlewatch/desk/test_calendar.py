from datetime import date

from schemas.times import parse_time
from settlewatch.desk.calendar import slots
from streams.configuration import Config
from tests.settlewatch.desk.samples import alert, record


def test_a_window_that_left_no_record_stands_out(store):
    """Gold is set at 09:30 and 14:00 UTC in summer, and 26 May 2025 was a bank holiday."""
    store.add([record(), alert(), record(start=parse_time("2025-05-22T09:30:00Z"), coverage="partial")])
    store.add([record(start=parse_time("2025-05-23T09:30:00Z"), status="provisional")])
    days = [date(2025, 5, day) for day in range(21, 28)]
    rows = slots(store, Config(), days, now=parse_time("2025-05-23T14:02:00Z"))
    gold = rows["LBMA-GOLD", "XAUUSD"]
    assert [[slot.coverage for slot in gold[day]] for day in days] == [
        ["before", "full"],
        ["partial", "missing"],
        ["provisional", "due"],
        [],
        [],
        [],
        ["coming", "coming"],
    ]
    assert gold[days[0]][1].severity == "medium"
