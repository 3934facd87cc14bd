"""Stories that need a single afternoon."""

from collections.abc import Sequence

import numpy as np

from schemas.records import Order, Record, Trade
from settlewatch.scenarios.fix.afternoon import END, MILLION, START, Afternoon

# The leading part is always this code, so that a scenario can say whom its alerts must name.
LEAD = "P17"


def ordinary(seed: int, *, named: bool = True, quote_every: float = 1.5) -> Afternoon:
    afternoon = Afternoon.seeded(seed, quote_every=quote_every)
    afternoon.crowd(named=named)
    return afternoon


def millions(afternoon: Afternoon, low: int, high: int) -> float:
    return float(afternoon.rng.integers(low // 10, high // 10 + 1)) * 10 * MILLION


def _news(afternoon: Afternoon) -> None:
    rng = afternoon.rng
    release = rng.uniform(-900, -300)
    afternoon.bend((release, 0), (release + rng.uniform(2, 12), rng.uniform(28, 50)))


def only_own(events: list[Record]) -> list[Record]:
    """What one firm sees: public quotes, and its own trades and orders."""
    return [
        event
        for event in events
        if not (isinstance(event, Trade) and LEAD not in (event.buyer, event.seller))
        and not (isinstance(event, Order) and event.participant != LEAD)
    ]


def run_up(afternoon: Afternoon) -> None:
    rng = afternoon.rng
    height = rng.uniform(26, 45)
    afternoon.bend(
        (rng.uniform(-800, -450), 0), (0, height), (rng.uniform(450, 900), height * rng.uniform(0, 0.3))
    )


def spike(seed: int) -> list[Record]:
    """In an anonymous market, the price is run into the fix and falls back afterwards."""
    afternoon = ordinary(seed, named=False)
    run_up(afternoon)
    return afternoon.events()


def news_jump(seed: int) -> list[Record]:
    """News moves the price minutes before the fix, and it stays there."""
    afternoon = ordinary(seed)
    _news(afternoon)
    return afternoon.events()


def bang(afternoon: Afternoon, accounts: Sequence[str] = (LEAD,)) -> None:
    rng, direction = afternoon.rng, afternoon.direction
    size, height = millions(afternoon, 300, 600), rng.uniform(26, 42)
    stake, parts = millions(afternoon, 1200, 2500), len(accounts)
    for name in accounts:
        afternoon.position(name, direction * stake / parts)
        afternoon.work(name, direction, size / parts * 0.3, (START - 60, START), 40 // parts)
        afternoon.work(
            name, direction, size / parts * 0.7, (START, END), int(rng.integers(220, 320)) // parts
        )
        afternoon.work(name, -direction, size / parts * rng.uniform(0.6, 1), (END + 30, 900), 120 // parts)
    afternoon.bend(
        (START - 60, 0), (START + 60, height * 0.8), (END, height), (900, height * rng.uniform(0, 0.2))
    )


def banging(seed: int) -> list[Record]:
    """A position holder trades one way in most seconds of the window, then unwinds."""
    afternoon = ordinary(seed)
    bang(afternoon)
    return afternoon.events()


def own_banging(seed: int) -> list[Record]:
    """Banging, seen by a firm that has only its own trades and public quotes."""
    return only_own(banging(seed))


def client_hedge(seed: int) -> list[Record]:
    """A dealer works a large client order evenly through the window."""
    afternoon = ordinary(seed)
    rng, direction = afternoon.rng, afternoon.direction
    size = millions(afternoon, 300, 600)
    afternoon.client_order(LEAD, direction, size, rng.uniform(-2400, -1200))
    afternoon.work(LEAD, direction, size, (START, END), int(rng.integers(220, 320)))
    height = rng.uniform(2, 7)
    afternoon.bend((START, 0), (END, height), (900, height * 0.7))
    return afternoon.events()


def own_client_hedge(seed: int) -> list[Record]:
    """An evenly worked client order, seen with only the firm's own trades and public quotes."""
    return only_own(client_hedge(seed))


def front_running(seed: int) -> list[Record]:
    """A dealer trades most of a client's fix order beforehand, and the price runs against the client."""
    # Saakvitne 2.2.1 has two thirds before, two thirds in and a third back. Real dealers overshoot less.
    afternoon = ordinary(seed)
    rng, direction = afternoon.rng, afternoon.direction
    size, height = millions(afternoon, 300, 700), rng.uniform(20, 36)
    ahead, beyond, begin = rng.uniform(0.5, 0.75), rng.uniform(0, 1 / 3), rng.uniform(-1000, -700)
    afternoon.client_order(LEAD, direction, size, rng.uniform(-1800, -1100))
    afternoon.work(LEAD, direction, size * ahead, (begin, START), 110)
    afternoon.work(LEAD, direction, size * (1 + beyond - ahead), (START, END), 45)
    afternoon.work(LEAD, -direction, size * beyond + MILLION, (END + 30, 900), 30)
    afternoon.bend((begin, 0), (START, height * 0.85), (END, height), (1000, height * rng.uniform(0.2, 0.6)))
    return afternoon.events()


def own_front_running(seed: int) -> list[Record]:
    """Front running, seen by a firm that has only its own trades and public quotes."""
    return only_own(front_running(seed))


def late_booking(seed: int) -> list[Record]:
    """Trades done before a client's order arrived are booked after it, and news moves the price."""
    afternoon = ordinary(seed)
    rng, direction = afternoon.rng, afternoon.direction
    size, lag = millions(afternoon, 300, 600), rng.uniform(900, 1300)
    afternoon.work(LEAD, direction, size * rng.uniform(0.5, 0.8), (-1000 - lag, -250 - lag), 110, lag)
    afternoon.client_order(LEAD, direction, size, -1100)
    _news(afternoon)
    return afternoon.events()


def spoofing(seed: int) -> list[Record]:
    """Large orders walk the price and are cancelled, while their owner trades the other way."""
    afternoon = ordinary(seed)
    rng, direction = afternoon.rng, afternoon.direction
    afternoon.ordinary_orders()
    count, height = int(rng.integers(6, 11)), rng.uniform(28, 44)
    step = (END - START + 40) / count
    for placed in (START - 50 + step * np.arange(count)).tolist():
        cancelled = placed + step * rng.uniform(0.7, 0.9)
        afternoon.rest(LEAD, direction, millions(afternoon, 50, 120), (placed, cancelled))
        afternoon.work(LEAD, -direction, float(rng.integers(4, 10)) * MILLION, (placed + 5, cancelled), 3)
        afternoon.bend((placed, 0), (cancelled, height / count))
    afternoon.bend((END, 0), (600, -height))
    return afternoon.events()


def own_spoofing(seed: int) -> list[Record]:
    """Spoofing, seen by a firm that has only its own orders and trades and public quotes."""
    return only_own(spoofing(seed))


def market_making(seed: int) -> list[Record]:
    """A market maker keeps replacing large orders on both sides."""
    afternoon = ordinary(seed)
    rng = afternoon.rng
    afternoon.ordinary_orders()
    size, second = millions(afternoon, 30, 80), -1200.0
    while second < 600:
        life = rng.uniform(5, 25)
        for direction in (1, -1):
            afternoon.rest(LEAD, direction, round(size * rng.uniform(0.7, 1.3), -6), (second, second + life))
        afternoon.trade(second + life / 2, int(rng.choice([-1, 1])), 2 * MILLION, LEAD)
        second += life + 0.1
    return afternoon.events()


def wrong_rate(seed: int) -> list[Record]:
    """The published rate is one at which the market never traded in the window."""
    afternoon = ordinary(seed, named=False)
    afternoon.publish(afternoon.direction * afternoon.rng.uniform(12, 40))
    return afternoon.events()


def sampling_difference(seed: int) -> list[Record]:
    """The published rate differs from our estimate only as another sample would."""
    afternoon = ordinary(seed, named=False)
    afternoon.bend((START, 0), (END, afternoon.rng.uniform(2, 6)))
    afternoon.publish(afternoon.rng.normal(0, 0.6))
    return afternoon.events()


def fix_day(seed: int) -> list[Record]:
    """A GBPUSD afternoon in which one participant trades the fix its own way."""
    afternoon = ordinary(seed, quote_every=0.5)
    afternoon.ordinary_orders()
    bang(afternoon)
    afternoon.publish(afternoon.rng.normal(0, 0.2))
    return afternoon.events()
