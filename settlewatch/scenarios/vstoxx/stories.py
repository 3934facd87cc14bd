"""What happens at each simulated VSTOXX settlement."""

from schemas.fields import Side
from schemas.records import Record
from schemas.times import MILLISECOND, MINUTE, SECOND
from settlewatch.scenarios.vstoxx.market import CYCLE, END, FIRST, LAST, START, STRIKES, OptionMarket

LIFTER, TIMER, HEDGER = "T07", "T21", "T33"
ACCOUNTS = ("T07", "T12", "T28")


def _opened(seed: int) -> OptionMarket:
    market = OptionMarket(seed)
    market.open()
    return market


def _on_the_beat(market: OptionMarket, first: int, last: int) -> list[int]:
    """A moment shortly before nearly every tick."""
    lead = int(market.random.integers(1, 9)) * 100 * MILLISECOND - 50 * MILLISECOND
    ticks = [tick for tick in range(first + CYCLE, last + 1, CYCLE) if market.random.random() < 0.95]
    return [tick - lead + int(market.random.normal(0, 15) * MILLISECOND) for tick in ticks]


def cutoff_lift(seed: int) -> list[Record]:
    """A holder of expiring futures keeps buying near-worthless puts just above the €0.50 cut-off."""
    return _lifted(_opened(seed), LIFTER).events


def split_lift(seed: int) -> list[Record]:
    """Three holders share the lifting of near-worthless puts, while a hedger pays the ask for the strip."""
    market = _lifted(_opened(seed), *ACCOUNTS)
    market.hold(HEDGER, 1)
    for moment in market.random.integers(START, END, 20).tolist():
        for row in market.rows_priced(1, 1_000):
            market.trade(moment, row, HEDGER, "buy", _strip_size(row, 150))
    return market.events


def _strip_size(row: int, scale: float) -> int:
    return round(float(scale * (STRIKES[row] - STRIKES[row - 1]) / 50 * (5_400 / STRIKES[row]) ** 2))


def _lifted(market: OptionMarket, *accounts: str) -> OptionMarket:
    for account in accounts:
        market.hold(account, 1)
    random = market.random
    worthless = [row for row in market.rows_priced(0, 0.45) if market.right(row) == "P"]
    rows, size = worthless[-int(random.integers(7, 11)) :], int(random.integers(5, 40))
    # Each trade counts until the next quotes, so it is repeated just after them.
    for requoted in market.times[
        (market.times > START - 2 * SECOND) & (market.times < END - 2 * SECOND)
    ].tolist():
        moment = requoted + int(random.uniform(1.1, 4) * SECOND)
        for row in rows:
            market.trade(
                moment, row, accounts[row % len(accounts)], "buy", size, float(random.choice([0.6, 0.7]))
            )
    return market


def timed_prints(seed: int) -> list[Record]:
    """A holder of expiring futures trades single lots through the quotes just before each tick."""
    market = _opened(seed)
    market.hold(TIMER, market.direction)
    side: Side = "buy" if market.direction > 0 else "sell"
    rows, beyond = market.rows_priced(3, 1_000), market.random.uniform(0.2, 0.8)
    # A third of the strip at each tick keeps the number of trades down.
    for beat, moment in enumerate(_on_the_beat(market, START, END)):
        for row in rows[beat % 3 :: 3]:
            price = market.quote_at(moment, row)[side == "buy"] + market.direction * beyond
            market.trade(moment, row, TIMER, side, 1, round(price, 1))
    return market.events


def leaning_quotes(seed: int) -> list[Record]:
    """Anonymous quotes lean one way for the length of the window, and come back at noon."""
    market = OptionMarket(seed)
    market.shift(market.direction * market.random.uniform(1.0, 1.8), START, END - MINUTE)
    market.open()
    return market.events


def hedger_roll(seed: int) -> list[Record]:
    """A hedger replaces expiring futures with the whole strip, in slices at fair prices."""
    market = _opened(seed)
    market.hold(HEDGER, market.direction)
    side: Side = "buy" if market.direction > 0 else "sell"
    rows, scale = market.rows_priced(0.45, 1_000), market.random.uniform(20, 80)
    for moment in market.random.integers(START, END, int(market.random.integers(25, 45))).tolist():
        for row in rows:
            market.trade(
                moment, row, HEDGER, side, _strip_size(row, scale), sum(market.quote_at(moment, row)) / 2
            )
    return market.events


def all_day_timer(seed: int) -> list[Record]:
    """An execution algorithm works one order every five seconds, before, in and after the window."""
    market = _opened(seed)
    market.hold(TIMER, market.direction)
    row = int(market.random.choice(market.rows_priced(10, 1_000)))
    for moment in _on_the_beat(market, FIRST, LAST - CYCLE):
        market.trade(moment, row, TIMER, "buy" if market.direction > 0 else "sell", 5)
    return market.events


def volatility_news(seed: int) -> list[Record]:
    """News reprices volatility during the window, and it stays there."""
    market = OptionMarket(seed)
    begin = START + int(market.random.integers(0, 20)) * MINUTE
    market.shift(market.direction * market.random.uniform(1.0, 2.5), begin)
    market.open()
    return market.events
