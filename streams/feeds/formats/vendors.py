"""Vendors' tables that differ from any other only in their conventions."""

import re

from streams.feeds.tables.layout import Layout
from streams.feeds.tables.names import plain, without_notes
from streams.feeds.tables.table import Table

_NEW_YORK = "America/New_York"
_MILLIONS = {"bid_size": 1e6, "ask_size": 1e6}
_PRICE = r"\d+([.,]\d+)?([eE][-+]?\d+)?"

# Names that the header must have.
_BY_HEADER = {
    "underlyingsymbol quotedatetime root tradevolume": Layout(
        name="Cboe DataShop intervals", zone=_NEW_YORK, volume_is_per_interval=True
    ),
    "underlyingsymbol quotedatetime root": Layout(name="Cboe DataShop", zone=_NEW_YORK),
    "underlyingsymbol quotedate root": Layout(name="Cboe DataShop end of day"),
    "optionroot quotedate": Layout(name="Daily option chain", date_order="mdy"),
    "optionsymbol stockpriceclose": Layout(name="iVolatility", date_order="mdy"),
    "exdate cpflag strikeprice": Layout(name="OptionMetrics", units={"strike": 0.001}),
    "exchange symbol timestamp localtimestamp": Layout(name="Tardis"),
    "time ask bid askvolume bidvolume": Layout(name="Dukascopy ticks", units=_MILLIONS),
}
# What the first rows of a table with no header must look like, with bars between their cells.
_BY_ROW = {
    rf"\d{{4}}[.-]\d\d[.-]\d\d \d\d:\d\d:\d\d[.,]\d{{3}}(\|{_PRICE}){{4}}": Layout(
        name="Dukascopy ticks",
        zone="UTC",
        columns={"time": 0, "bid": 1, "ask": 2, "bid_size": 3, "ask_size": 4},
        units=_MILLIONS,
    ),
    rf"\d{{8}} \d{{9}}(\|{_PRICE}){{3}}": Layout(
        name="HistData ticks", zone=_NEW_YORK, columns={"time": 0, "bid": 1, "ask": 2}
    ),
    rf"[A-Z]{{3}}/[A-Z]{{3}}\|\d{{8}} \d\d:\d\d:\d\d([.,]\d+)?(\|{_PRICE}){{2}}": Layout(
        name="TrueFX ticks", zone="UTC", columns={"market": 0, "time": 1, "bid": 2, "ask": 3}
    ),
}


def layout_of(table: Table) -> Layout:
    if table.has_header:
        names = {spell(name) for name in table.header for spell in (plain, without_notes)}
        found = [layout for needed, layout in _BY_HEADER.items() if names.issuperset(needed.split())]
    else:
        rows = ["|".join(cell.strip() for cell in row) for row in table.sample[:20]]
        found = [
            layout
            for pattern, layout in _BY_ROW.items()
            if sum(re.fullmatch(pattern, row) is not None for row in rows) > len(rows) / 2
        ]
    return found[0] if found else Layout(name=table.kind)
