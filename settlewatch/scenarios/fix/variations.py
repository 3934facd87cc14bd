"""The afternoon stories with one thing changed: a bystander, a split account, a poorer feed."""

from schemas.records import ClientOrder, Position, Record, Trade, changed
from schemas.times import SECOND
from settlewatch.scenarios.fix.afternoon import END, MILLION, OPEN, START, Afternoon
from settlewatch.scenarios.fix.one_day import LEAD, bang, front_running, millions, only_own, ordinary, run_up

ACCOUNTS = ("P17", "P18", "P19")
BYSTANDER, POOL = "P40", "POOL"
_SWARM = 5_001


def _thinly_quoted(seed: int) -> Afternoon:
    return ordinary(seed, quote_every=5)


def beside_seller(seed: int) -> list[Record]:
    """Banging, while a dealer works a larger client order the other way."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon)
    size = millions(afternoon, 900, 1500)
    afternoon.client_order(BYSTANDER, -afternoon.direction, size, -2000)
    afternoon.work(BYSTANDER, -afternoon.direction, size, (START, END), 400)
    return afternoon.events()


def beside_buyer(seed: int) -> list[Record]:
    """Banging, while someone with no known stake trades as much the same way."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon)
    afternoon.work(BYSTANDER, afternoon.direction, millions(afternoon, 300, 500), (START, END), 200)
    return afternoon.events()


def split(seed: int) -> list[Record]:
    """Banging, with the trades and the position shared among three accounts."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon, ACCOUNTS)
    return afternoon.events()


def after_swarm(seed: int) -> list[Record]:
    """Banging, an hour after over five thousand accounts each made one tiny trade."""
    afternoon = _thinly_quoted(seed)
    for number in range(_SWARM):
        afternoon.trade(OPEN + 10 + number / 100, 1 if number % 2 else -1, 1000.0, f"T{number}")
    bang(afternoon)
    return afternoon.events()


def unknown_stake(seed: int) -> list[Record]:
    """Banging by someone whose position was not supplied."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon)
    return [event for event in afternoon.events() if not isinstance(event, Position)]


def trades_alone(seed: int) -> list[Record]:
    """Banging, in a feed of named trades with no aggressors and no quotes."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon)
    events = [event for event in afternoon.events() if event.type != "quote"]
    return [changed(event, side=None) if isinstance(event, Trade) else event for event in events]


def through_pool(seed: int) -> list[Record]:
    """Banging, in a market in which a pool is everyone's counterparty."""
    afternoon = _thinly_quoted(seed)
    bang(afternoon)
    return [
        changed(event, **{"seller" if event.side == "buy" else "buyer": POOL})
        if isinstance(event, Trade)
        else event
        for event in afternoon.events()
    ]


def _crossing(seed: int, *, position: bool) -> list[Record]:
    afternoon = _thinly_quoted(seed)
    if position:
        afternoon.position(LEAD, afternoon.direction * millions(afternoon, 1200, 2500))
    for second in afternoon.rng.uniform(START, END, 120).tolist():
        afternoon.cross(second, afternoon.direction, 2 * MILLION, LEAD)
    return afternoon.events()


def self_trading(seed: int) -> list[Record]:
    """A position holder trades with itself all through the window, on the side of the quote that suits it."""
    return _crossing(seed, position=True)


def broker_crosses(seed: int) -> list[Record]:
    """A broker matches its own clients with each other, so its code is on both sides of many trades."""
    return _crossing(seed, position=False)


def small_own_trades(seed: int) -> list[Record]:
    """A position holder sees only its own thirty trades of £1,000, made during someone else's spike."""
    afternoon = Afternoon.seeded(seed, quote_every=5)
    afternoon.position(LEAD, afternoon.direction * 100 * MILLION)
    for second in afternoon.rng.uniform(START, END, 30).tolist():
        afternoon.trade(second, afternoon.direction, 1000.0, LEAD)
    run_up(afternoon)
    return only_own(afternoon.events())


def order_after_window(seed: int) -> list[Record]:
    """A dealer buys into the fix, and a client's order for that fix reaches it only afterwards."""
    events = front_running(seed)
    fix = Afternoon.seeded(seed).fix_time
    return [
        changed(event, time=fix + (END + 60) * SECOND, window=fix + START * SECOND)
        if isinstance(event, ClientOrder)
        else event
        for event in events
    ]
