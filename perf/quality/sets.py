"""The real data on which coverage and the fix detectors are measured, with the benchmarks that watch it."""

import csv
import gzip
import io
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detectors.core.block import Block
from schemas.reading import ReadSettings
from schemas.records import Heartbeat, Order, Published, Record, Trade
from schemas.times import HOUR, SECOND, parse_time
from streams.configuration import Config, load_config
from streams.readers.files import read_in_order

_NEPSE_COLUMNS = {
    "time": "tradeTime",
    "market": "stockSymbol",
    "price": "contractRate",
    "size": "contractQuantity",
    "buyer": "buyerMemberId",
    "seller": "sellerMemberId",
    "date": "",
    "contract": "",
}
_B3_OPTIONS = 20


@dataclass(frozen=True)
class RealSet:
    """Each of `runs` is replayed alone. Only windows on `days` count, if any are given."""

    name: str
    runs: list[list[Block]]
    config: Config
    days: frozenset[str] = frozenset()


def _read(paths: Iterable[Path], **settings: Any) -> list[Block]:
    return list(read_in_order(sorted(paths), ReadSettings(**settings), lambda problem: None))


def _blocks(events: list[Record]) -> list[Block]:
    return [Block.of(events).in_order()]


def _rows(path: Path) -> list[dict[str, str]]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _windows(markets: Iterable[str], ends: Iterable[str], zone: str, method: str = "vwap") -> Config:
    """Fifteen minutes up to each of those times."""
    common = {"kind": "fix", "anchor": "end", "window": "15m", "method": method, "calendar": "daily"}
    tables = [
        common | {"name": f"To{end.replace(':', '')}", "market": market, "at": end, "timezone": zone}
        for end in ends
        for market in sorted(markets)
    ]
    return Config.model_validate({"watch_defaults": False, "benchmark": tables})


def nepse(data: Path, only: Collection[str] = ()) -> Iterator[RealSet]:
    paths = sorted((data / "nepse").iterdir())
    blocks = _read(paths, timezone="Asia/Kathmandu", columns=_NEPSE_COLUMNS)
    if only:
        blocks = [block.where(block.coded("market").where(only.__contains__)) for block in blocks]
    shares = {name for block in blocks for name in block.rows_by_market()}
    for end in ("15:00", "13:45", "12:30"):
        config = _windows(shares, [end], "Asia/Kathmandu")
        yield RealSet(f"NEPSE shares, to {end}", [blocks], config, frozenset(p.name[:10] for p in paths))


def currencies(data: Path) -> Iterator[RealSet]:
    other = data / "fixes-other-markets"
    for name, paths in (
        ("USD/SGD ticks, 2013", (data / "usdsgd-2013").iterdir()),
        ("USD/SGD ticks, 2014 and 2015", (data / "usdsgd-window-change").iterdir()),
        ("USD/SGD by the second, 2011", other.glob("USDSGD*")),
        ("EUR/USD by the minute, 2016 and 2017", other.glob("EURUSD_wmr_201[67]*")),
    ):
        yield RealSet(name, [_read(paths, timezone="UTC")], Config())


def other_fixes(data: Path) -> Iterator[RealSet]:
    other = data / "fixes-other-markets"
    for name, pattern in (
        ("EUR/USD by the minute, 2011 and 2012", "EURUSD_wmr_201[12]*"),
        ("GBP/USD and USD/JPY, a month each", "*_201[23]-02*"),
    ):
        yield RealSet(name, [_read(other.glob(pattern), timezone="UTC")], Config())
    blocks = _read(other.glob("EURUSD_ecb*"), timezone="UTC")
    yield RealSet("EUR/USD at the ECB's fix, 2015", [blocks], load_config(other / "ecb.toml"))


def silver(data: Path) -> Iterator[RealSet]:
    folder, other = data / "silver-2016-01", data / "fixes-other-markets"
    for name, blocks in (
        ("Silver auction, 2015 and 2016", _read(folder.glob("*.gz"), price_scale=100)),
        ("Silver auction by the second, 2015", _read(other.glob("XAGUSD_lbma*"))),
    ):
        # An auction with no price is never `full`, and what is measured here is its spot feed.
        days = {time // (24 * HOUR) for block in blocks for time in block.time.tolist()}
        prices: list[Record] = [
            Published(time=(24 * day + 14) * HOUR, market="XAGUSD", benchmark="LBMA-SILVER", value=15.0)
            for day in sorted(days)
        ]
        yield RealSet(name, [[Block.of(prices), *blocks]], Config())
    table = {"kind": "fix", "name": "WMR", "market": "XAGUSD"}
    config = Config.model_validate({"watch_defaults": False, "benchmark": [table]})
    yield RealSet("Silver at 4pm by the second, 2012", [_read(other.glob("XAGUSD_wmr*"))], config)


def uniswap(data: Path) -> Iterator[RealSet]:
    runs = []
    for path in sorted((data / "uniswap").iterdir()):
        ether, dollars = ("amount0", "amount1") if "arbitrum" in path.name else ("amount1", "amount0")
        swaps: list[Record] = []
        for row in _rows(path):
            if row["tx_type"] == "SWAP" and (size := float(row[ether]) / 1e18) and float(row[dollars]):
                time, price = parse_time(row["block_timestamp"] + "Z"), abs(float(row[dollars]) / 1e6 / size)
                parties = (row["receipt"], "pool") if size < 0 else ("pool", row["receipt"])
                fill = {"side": "buy" if size < 0 else "sell", "buyer": parties[0], "seller": parties[1]}
                swaps.append(Trade(time=time, market="ETH", price=price, size=abs(size), **fill))
        runs.append(_blocks(swaps))
    hours = [f"{hour:02}:00" for hour in range(2, 24)]
    yield RealSet("Uniswap ETH/USDC, hourly", runs, _windows(["ETH"], hours, "UTC"))


def _b3_book(rows: list[dict[str, str]]) -> list[Record]:
    """A fill has a row for each side, with the order's total so far. The passive one has the price."""
    takers = {
        (row["InstrumentSymbol"], row["PriorityDateTime"]): row["Member"]
        for row in rows
        if row["AgressorIndicator"] == "1"
    }
    events: list[Record] = []
    filled: dict[str, float] = {}
    for row in rows:
        key, market, side = row["SequentialOrderNumber"], row["InstrumentSymbol"], row["OrderSide"].lower()
        time, price = round(float(row["PriorityDateTime"]) * SECOND), float(row["OrderPrice"])
        done = float(row["TradedQuantity"])
        if row["AgressorIndicator"] == "2" and (size := done - filled.get(key, 0.0)) > 0:
            taker = takers.get((market, row["PriorityDateTime"]))
            buyer, seller = (row["Member"], taker) if side == "buy" else (taker, row["Member"])
            fill = {
                "side": "sell" if side == "buy" else "buy",
                "buyer": buyer,
                "seller": seller,
                "order_id": key,
            }
            events.append(Trade(time=time, market=market, price=price, size=size, **fill))
        else:
            left = 0.0 if row["OrderStatus"] == "Canceled" else max(float(row["TotalQuantity"]) - done, 0.0)
            rest = {"order_id": key, "side": side, "price": price, "size": left, "participant": row["Member"]}
            events.append(Order(time=time, market=market, action="modify" if left else "cancel", **rest))
        filled[key] = done
    return events


def b3(data: Path) -> Iterator[RealSet]:
    zone, hours = "America/Sao_Paulo", [f"{hour}:00" for hour in range(12, 18)]
    with zipfile.ZipFile(data / "b3" / "NEG_OPCOES_20151126.zip") as archive:
        text = io.TextIOWrapper(archive.open(archive.namelist()[0]), encoding="utf-8")
        rows = [row for row in csv.reader(text, delimiter=";") if len(row) > 17]
    busiest = dict(Counter(row[1].strip() for row in rows).most_common(_B3_OPTIONS))
    trades: list[Record] = [
        Trade(
            time=parse_time(f"{row[0]}T{row[5]}-02:00"),
            market=name,
            price=float(row[3]),
            size=float(row[4]),
            side="buy" if row[10] == "1" else "sell" if row[14] == "1" else None,
            buyer=row[16],
            seller=row[17],
        )
        for row in rows
        if (name := row[1].strip()) in busiest
    ]
    # The file holds the whole day, so a window after an option's last trade counts too.
    trades += [Heartbeat(time=parse_time("2015-11-26T18:00:00-02:00"), market=name) for name in busiest]
    yield RealSet("B3 option trades, hourly", [_blocks(trades)], _windows(busiest, hours, zone))
    orders = _b3_book(_rows(data / "b3" / "Example_Orders.csv.gz"))
    config = _windows({order.market for order in orders}, hours, zone, "twap")
    yield RealSet("B3 order books, hourly", [_blocks(orders)], config)


def vix(data: Path) -> Iterator[RealSet]:
    runs = [_read([path]) for path in sorted((data / "vix-mornings").iterdir())]
    yield RealSet("VIX mornings, modelled", runs, Config())


SETS = {each.__name__: each for each in (nepse, currencies, silver, uniswap, b3, vix)}
