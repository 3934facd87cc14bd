"""What happens in each simulated auction. Pushes are sized in basis points of the market's depth."""

from schemas.records import ClientOrder, Record
from schemas.times import SECOND
from settlewatch.scenarios.auction.market import BENCHMARK, MARKET, START, GoldAuction

PUSHER, FLIPPER, FEEDER = "P02", "P05", "P03"


def _with_positions(seed: int, holder: str | None = None) -> GoldAuction:
    """Everyone holds contracts on the price. The holder's gain from a move in the auction's direction."""
    auction = GoldAuction(seed)
    for name in auction.names:
        size = auction.random.uniform(150_000, 600_000)
        auction.hold(name, auction.direction * size if name == holder else auction.random.normal(0, 150_000))
    return auction


def _push(auction: GoldAuction, least_bp: float, most_bp: float) -> float:
    return auction.direction * auction.depth * auction.random.uniform(least_bp, most_bp)


def auction_day(seed: int) -> list[Record]:
    """An ordinary gold auction balances near spot in a few rounds."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = 3
    return auction.events()


def heavy_order(seed: int) -> list[Record]:
    """A holder of contracts on the gold price holds a large order until it clears far from spot."""
    auction = _with_positions(seed, PUSHER)
    size = _push(auction, 45, 80)
    auction.extras[PUSHER] = lambda number: size
    return auction.events()


def late_reversal(seed: int) -> list[Record]:
    """A holder of contracts on the gold price changes sides as the auction is about to balance."""
    auction = _with_positions(seed, FLIPPER)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    before, after = -_push(auction, 3, 7), _push(auction, 13, 22)
    auction.extras[FLIPPER] = lambda number: before if number < turn else after
    return auction.events()


def fed_imbalance(seed: int) -> list[Record]:
    """A holder adds to an order round after round, keeping the auction open while the price walks."""
    auction = _with_positions(seed, FEEDER)
    auction.fewest_rounds = rounds = int(auction.random.integers(11, 17))
    step = _push(auction, 3, 4.5)
    auction.extras[FEEDER] = lambda number: step * min(number, rounds)
    return auction.events()


def news(seed: int) -> list[Record]:
    """Spot gold jumps during the auction and stays, and the rounds follow it."""
    auction = _with_positions(seed)
    auction.fewest_rounds = 3
    second, over = auction.random.integers([10, 5], [70, 40]).tolist()
    auction.jump(second, auction.direction * auction.random.uniform(30, 90), over)
    return auction.events()


def late_client_order(seed: int) -> list[Record]:
    """A dealer receives a client's order during the auction and enters it in a late round."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = turn = int(auction.random.integers(3, 6))
    size = round(_push(auction, 6.5, 9), -3)
    # The other dealers start out near balance, so that the order is what moves the price.
    auction.demands -= auction.demands.mean()
    auction.extras[FLIPPER] = lambda number: size * (number >= turn)
    order = ClientOrder(
        time=START + (30 * turn - 20) * SECOND,
        market=MARKET,
        benchmark=BENCHMARK,
        window=START,
        order_id="C1",
        participant=FLIPPER,
        side="buy" if size > 0 else "sell",
        size=abs(size),
    )
    return [order, *auction.events()]
