"""Small hand-made markets around the GBPUSD fix of 2025-05-21. Times are seconds from 16:00 London."""

from schemas.records import ClientOrder, Heartbeat, Order, Position, Published, Quote, Trade
from schemas.times import SECOND, parse_time
from tests.support import watch

FIX = parse_time("2025-05-21T15:00:00Z")
DAY = 86400


def stamp(second):
    return {"time": FIX + round(second * SECOND), "market": "GBPUSD"}


def quote(second, bid, ask, **more):
    return Quote(**stamp(second), bid=bid, ask=ask, **more)


def trade(second, price, size=1.0, side="buy", **more):
    return Trade(**stamp(second), price=price, size=size, side=side, **more)


def order(second, action, key, side, price, size, **more):
    return Order(**stamp(second), action=action, order_id=key, side=side, price=price, size=size, **more)


def client_order(second, dealer, side, size, key="1", **more):
    return ClientOrder(**stamp(second), order_id=key, participant=dealer, side=side, size=size, **more)


def position(second, name, exposure):
    return Position(**stamp(second), benchmark="WMR", participant=name, exposure=exposure)


def published(second, value, **more):
    return Published(**stamp(second), benchmark="WMR", value=value, **more)


def heartbeat(second):
    return Heartbeat(**stamp(second))


def quotes(mid=lambda second: 1.0, first=-3750, last=1060, step=5, half_spread=0.00005):
    return [quote(s, mid(s) - half_spread, mid(s) + half_spread) for s in range(first, last + 1, step)]


def custom(**settings):
    """Configuration that watches only a one-minute window around 16:00 London."""
    given = {"name": "Mine", "kind": "fix", "market": "GBPUSD", "at": "16:00", "timezone": "Europe/London"}
    return {"watch_defaults": False, "benchmark": [given | {"window": "60s"} | settings]}


def window(events, **config):
    return watch(events, **config).windows[-1]


def alert(events, detector, **config):
    found = [alert for alert in watch(events, **config).alerts if alert.detector == detector]
    return found[-1] if found else None
