import random

import pytest

from detectors.core.naming import Actor, who_moved


def judged(*actors, move=1.0, **more):
    movers = who_moved(actors, value=10.0, move=move, currency="USD", **more)
    return movers.severity(moved=True), "".join(movers.names)


def actor(name, effect, exposure=None, cost=0.0, **more):
    return Actor(name=name, effect=effect, exposure=exposure, cost=cost, **more)


@pytest.mark.parametrize(
    ("actors", "expected"),
    [
        pytest.param([actor("A", 0.9, 1000, 100)], ("high", "A"), id="a stake that pays"),
        pytest.param([actor("A", 0.9)], ("medium", "A"), id="no known stake"),
        pytest.param([actor("A", 0.9, 1000, 950)], ("medium", "A"), id="overpaid"),
        pytest.param([actor("A", 0.9, -1000)], ("medium", "A"), id="loses by it"),
        pytest.param([actor("A", -0.9, -1000)], ("medium", ""), id="pushed the other way"),
        pytest.param([actor("A", 0.2, 1e9)], ("medium", ""), id="too small a part"),
        pytest.param([actor("A", None, 1e9)], ("medium", ""), id="only an upper bound"),
        pytest.param([actor("A", 0.9, 1000, excused=True)], ("medium", ""), id="an innocent cause fits"),
        pytest.param([actor(name, 0.3, 300, 100) for name in "ABC"], ("high", "ABC"), id="split"),
        pytest.param([actor(name, 0.3) for name in "ABC"], ("medium", "ABC"), id="split, no stake"),
        pytest.param([actor(str(n), 0.05) for n in range(20)], ("medium", ""), id="a crowd"),
        pytest.param(
            [actor("H", 0.6, 600, 600), actor("P", 0.4, 5000, 400)], ("high", "P"), id="by a hedger"
        ),
        pytest.param(
            [actor("H", 0.5, 700, 500, is_no_hedger=True), actor("P", 0.5, 5000, 400)],
            ("high", "P"),
            id="by an early hedger",
        ),
        pytest.param(
            [actor("A", 0.16, 1e6), *(actor(name, 0.16) for name in "BCDEF")],
            ("medium", "ABCDEF"),
            id="one stake in six",
        ),
        pytest.param([actor("U", 0.6), actor("P", 0.4, 5000, 400)], ("high", "P"), id="by an unknown"),
        pytest.param([actor("U", 0.85), actor("B", 0.1, 1e9)], ("medium", "U"), id="a rich bystander"),
    ],
)
def test_who_is_named(actors, expected):
    assert judged(*actors) == expected


def test_nobody_is_above_low_unless_the_benchmark_moved():
    movers = who_moved([actor("A", 0.9, 1000, 100)], value=10.0, move=1.0, currency="USD")
    assert (movers.severity(moved=False), movers.named[0].gain) == ("low", 800)
    assert movers.stake_sentence() == "Their stake gained 800 USD more than the trading cost."


@pytest.mark.parametrize("seed", range(30))
def test_the_rule_is_symmetric_bounded_and_blind_to_order(seed):
    rng = random.Random(seed)
    given = [(name, rng.uniform(-0.4, 0.9), rng.choice([None, -500, 500, 5000]), 100) for name in "ABCD"]
    actors, shown = [actor(*each) for each in given], (9.2, 10.8)
    mirrored = [actor(name, -effect, stake and -stake, cost) for name, effect, stake, cost in given]
    assert judged(*actors, shown=shown) == judged(*mirrored[::-1], move=-1.0, shown=shown)
    movers = who_moved(actors, value=10.0, move=1.0, currency=None, shown=shown)
    assert all(9.2 - 1e-9 <= each.benchmark_without <= 10.8 + 1e-9 for each in movers.attributions)
    assert 0 <= movers.effect <= 0.8 + 1e-9
    assert not movers.have_motive or all(each.gain > 0 for each in movers.named)
