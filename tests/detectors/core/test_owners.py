import msgspec
from hypothesis import given
from hypothesis import strategies as st

from detectors.core.block import FEW, Block
from detectors.core.interests import Interests
from detectors.core.owners import Owners
from schemas.evidence import Attribution
from schemas.records import AuctionRound
from tests.fixes import client_order, order, position, stamp, trade
from tests.support import in_columns

OWNERS = Owners({"a1": "A", "a2": "A", "b1": "B"})
NAMES = st.sampled_from(["a1", "a2", "b1", "A", "other"])


def events_naming(first, second):
    orders = {first: 5.0} | {second: -2.0}
    return [
        trade(0, 1.0, buyer=first, seller=second),
        trade(0, 1.0),
        order(0, "add", 1, "buy", 1.0, 1.0, participant=first),
        AuctionRound(**stamp(0), round=1, price=1.0, buy_volume=5.0, sell_volume=2.0, orders=orders),
    ]


@given(NAMES, NAMES, st.sampled_from([Block.of, in_columns]))
def test_loop_and_columns_put_owners_in_every_field_and_change_nothing_else(first, second, form):
    owner = {"a1": "A", "a2": "A", "b1": "B", "A": "A", "other": "other"}
    interests = [position(0, first, 1.0), client_order(0, first, "buy", 1.0)]
    expected = events_naming(owner[first], owner[second])
    if first != second and owner[first] == owner[second]:
        expected[-1].orders = {"A": 3.0}
    block = form((events_naming(first, second) + interests) * (FEW // 5))
    assert OWNERS.applied_to(block).events == (expected + interests) * (FEW // 5)
    assert block.events[:4] == events_naming(first, second)


def filed(events, owners):
    interests = Interests()
    for event in events:
        interests.file(event, owners)
    return interests


def test_an_owners_positions_add_up_and_each_replaces_only_its_own_accounts():
    positions = [("A", 1.0), ("a1", 10.0), ("a2", 200.0), ("other", 7.0), ("a1", -30.0)]
    assert filed([position(0, *own) for own in positions], OWNERS).exposures == {"A": 171.0, "other": 7.0}


def test_two_accounts_may_use_the_same_client_order_id():
    orders = [client_order(0, "a1", "buy", 5.0), client_order(0, "a2", "buy", 7.0)]
    assert filed(orders, OWNERS).client_demand() == {"A": 12.0}
    assert filed([*orders, client_order(1, "a1", "buy", 0.0)], OWNERS).client_demand() == {"A": 7.0}


@given(st.lists(st.tuples(NAMES, st.integers(0, 9)), max_size=8), st.permutations(range(3)))
def test_interests_regrouped_are_as_if_filed_under_the_new_table(sent, turns):
    tables = [Owners(), OWNERS, Owners({"a1": "B", "other": "B"})]
    events = [
        own for name, size in sent for own in (position(0, name, size), client_order(0, name, "buy", size))
    ]
    stored = msgspec.msgpack.encode(filed(events, tables[turns[0]]))
    interests = msgspec.msgpack.decode(stored, type=Interests)
    interests.regroup(tables[turns[1]])
    assert interests == filed(events, tables[turns[1]])


def test_the_part_for_a_recording_is_small_and_lists_the_same_accounts():
    owners = Owners({f"{number:04}": f"Firm {number % 10}" for number in range(1_000)})
    part, shown = (
        owners.part_for({"0993", "0995", "Firm 7", "other"}, {"Firm 3"}),
        Attribution(participant="Firm 3"),
    )
    assert (len(part.rows), part.of("0995"), part.is_owner("Firm 7")) == (24, "Firm 5", True)
    for table in (owners, part):
        assert table.with_accounts(shown).accounts == [f"{number:04}" for number in range(3, 200, 10)]
        assert table.with_accounts(shown).more_accounts
