"""What happens in each simulated auction. Pushes are sized in basis points of the market's depth."""

from schemas.records import ClientOrder, Record
from schemas.times import DAY, MINUTE, SECOND
from settlewatch.scenarios.auction.market import BENCHMARK, MARKET, START, GoldAuction

PUSHER, FLIPPER, FEEDER, HEDGER = "P02", "P05", "P03", "P04"
ACCOUNTS = ("P01", "P03", "P06")


def _with_positions(auction: GoldAuction, **stakes: float) -> list[Record]:
    """Everyone holds contracts on the price, and those named hold that many ounces."""
    for name in auction.names:
        auction.hold(name, stakes.get(name, auction.random.normal(0, 150_000)))
    return auction.events()


def _push(auction: GoldAuction, least_bp: float, most_bp: float) -> float:
    return auction.direction * auction.depth * auction.random.uniform(least_bp, most_bp)


def _stake(auction: GoldAuction, size: float) -> float:
    """A push pays only on contracts for more metal than it trades."""
    return size * auction.random.uniform(3, 6)


def _client_order(dealer: str, size: float, time: int) -> ClientOrder:
    return ClientOrder(
        time=time,
        market=MARKET,
        benchmark=BENCHMARK,
        window=START,
        order_id="C1",
        participant=dealer,
        side="buy" if size > 0 else "sell",
        size=abs(size),
    )


def auction_day(seed: int) -> list[Record]:
    """An ordinary gold auction balances near spot in a few rounds."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = 3
    return auction.events()


def heavy_order(seed: int) -> list[Record]:
    """A holder of contracts on the gold price holds a large order until it clears far from spot."""
    auction = GoldAuction(seed)
    size = _push(auction, 45, 80)
    auction.extras[PUSHER] = lambda number: size
    return _with_positions(auction, **{PUSHER: _stake(auction, size)})


def unknown_stake(seed: int) -> list[Record]:
    """A large order clears the auction far from spot, and nobody's positions are known."""
    auction = GoldAuction(seed)
    size = _push(auction, 45, 80)
    auction.extras[PUSHER] = lambda number: size
    return auction.events()


def beside_a_hedger(seed: int) -> list[Record]:
    """A holder pushes the price while a larger hedger replaces expiring contracts with metal."""
    auction = GoldAuction(seed)
    size, hedge = _push(auction, 32, 42), _push(auction, 48, 60)
    auction.demands[auction.names.index(HEDGER)] = 0
    auction.extras |= {PUSHER: lambda number: size, HEDGER: lambda number: hedge}
    return _with_positions(auction, **{PUSHER: _stake(auction, size + hedge), HEDGER: hedge})


def split_order(seed: int) -> list[Record]:
    """Three accounts that hold contracts on the price each enter a part of a late order."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    size = _push(auction, 8, 12)
    auction.extras |= dict.fromkeys(ACCOUNTS, lambda number: size * (number >= turn))
    return _with_positions(auction, **{name: _stake(auction, size) for name in ACCOUNTS})


def late_reversal(seed: int) -> list[Record]:
    """A holder of contracts on the gold price changes sides as the auction is about to balance."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    before, after = -_push(auction, 3, 7), _push(auction, 13, 22)
    auction.extras[FLIPPER] = lambda number: before if number < turn else after
    return _with_positions(auction, **{FLIPPER: _stake(auction, after)})


def order_after_the_fact(seed: int) -> list[Record]:
    """A holder enters a large order late, and a client's order for as much comes only after the auction."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    size = round(_push(auction, 15, 25), -3)
    auction.extras[FLIPPER] = lambda number: size * (number >= turn)
    events = _with_positions(auction, **{FLIPPER: _stake(auction, size)})
    return [*events, _client_order(FLIPPER, size, START + 20 * MINUTE)]


def fed_imbalance(seed: int) -> list[Record]:
    """A holder adds to an order round after round, keeping the auction open while the price walks."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = rounds = int(auction.random.integers(11, 17))
    step = _push(auction, 3, 4.5)
    auction.extras[FEEDER] = lambda number: step * min(number, rounds)
    return _with_positions(auction, **{FEEDER: _stake(auction, step * rounds)})


def news(seed: int) -> list[Record]:
    """Spot gold jumps during the auction and stays, and the rounds follow it."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = 3
    second, over = auction.random.integers([10, 5], [70, 40]).tolist()
    auction.jump(second, auction.direction * auction.random.uniform(30, 90), over)
    return _with_positions(auction)


def late_client_order(seed: int) -> list[Record]:
    """A dealer receives a client's order during the auction and enters it in a late round."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    size = round(_push(auction, 6.5, 9), -3)
    # The other dealers start out near balance, so that the order is what moves the price.
    auction.demands -= auction.demands.mean()
    auction.extras[FLIPPER] = lambda number: size * (number >= turn)
    return [_client_order(FLIPPER, size, START + (30 * turn - 20) * SECOND), *auction.events()]


def spot_driven(seed: int) -> list[Record]:
    """Spot is driven one way as the auction starts, the rounds follow it, and it comes back afterwards."""
    auction = GoldAuction(seed, quoted_every=5)
    size, over = auction.direction * auction.random.uniform(35, 60), int(auction.random.integers(60, 180))
    auction.jump(-45, size, 60)
    ended = (auction.ends_at() - START) // SECOND
    auction.jump(ended + 10, -size, over)
    return auction.events()


def spike_afterwards(seed: int) -> list[Record]:
    """Spot spikes and comes back just after the auction has balanced, too late to touch its price."""
    auction = GoldAuction(seed, quoted_every=5)
    size, ended = auction.direction * auction.random.uniform(35, 60), (auction.ends_at() - START) // SECOND
    auction.jump(ended + 5, size, 60)
    auction.jump(ended + 120, -size, 90)
    return auction.events()


def _six_days(seed: int) -> list[GoldAuction]:
    """Twelve auctions, with spot quoted twice a minute."""
    days = [day for day in range(-7, 1) if day not in (-4, -3)]
    starts = [START + day * DAY - minutes * MINUTE for day in days for minutes in (270, 0)]
    return [GoldAuction(seed, start, quoted_every=30) for start in starts]


def daily_lean(seed: int) -> list[Record]:
    """Auction after auction, a holder leans on the price by a few basis points, the way of its contracts."""
    events = []
    for auction in _six_days(seed):
        auction.demands -= auction.demands.mean()
        size = _push(auction, 7, 9)
        auction.demands[auction.names.index(PUSHER)] += size
        auction.hold(PUSHER, 2 * _stake(auction, size))
        events += auction.events()
    return events


def steady_basis(seed: int) -> list[Record]:
    """The spot feed stands a little under every auction's price, and a dealer is always long."""
    events = []
    for auction in _six_days(seed):
        auction.feed_basis = -4
        auction.demands -= auction.demands.mean()
        auction.hold(PUSHER, auction.random.uniform(150_000, 600_000))
        events += auction.events()
    return events
