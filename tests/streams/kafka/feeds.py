"""A fix that ends about now, and the producers that send it on the wall clock."""

import time
from contextlib import ExitStack, closing
from typing import NamedTuple

from kafka import KafkaProducer
from msgspec.structs import replace

from schemas.records import Record, Trade, encode_lines
from schemas.times import SECOND
from settlewatch.scenarios.fix.afternoon import END, START
from settlewatch.scenarios.fix.one_day import own_banging
from streams.kafka.connection import client_options
from streams.kafka.topics import topic_name
from tests.fixes import FIX
from tests.service import in_order

# The control period and the run-up, with a minute to spare; and how long the feeds go on after the window.
_BEFORE, _AFTER = 17 * 60, 3


class Delivery(NamedTuple):
    due: int
    producer: str
    event: Record
    # Where it is not the event's own.
    topic: str | None = None


class LiveFix:
    """A five-minute window that one firm bangs, seen through public quotes and the firm's drop copy."""

    def __init__(self, ends_in):
        self.end = (time.time_ns() // SECOND + ends_in) * SECOND
        self.start = self.end - (END - START) * SECOND

    def settings(self, *markets):
        at = time.strftime("%H:%M:%S", time.gmtime((self.start + self.end) // 2 // SECOND))
        return "watch_defaults = false\n" + "".join(
            f'[[benchmark]]\nname = "WMR"\nkind = "fix"\nmarket = "{market}"\nmethod = "wmr"\n'
            f'at = "{at}"\ntimezone = "UTC"\ncalendar = "daily"\nwindow = "5m"\n'
            'control = "15m"\nrun_up = "1m"\nreversal = "0m"\n'
            for market in markets
        )

    def events(self, market):
        shift = self.end - FIX - END * SECOND
        moved = [replace(event, time=event.time + shift, market=market) for event in in_order(own_banging(1))]
        first, last = self.start - _BEFORE * SECOND, self.end + _AFTER * SECOND
        return [
            replace(event, trade_id=f"T{number}") if isinstance(event, Trade) else event
            for number, event in enumerate(moved)
            if event.topic == "reference" or first <= event.time <= last
        ]

    def on_time(self, market):
        """The firm sends its position with its trades."""
        return [
            Delivery(event.time, "quotes" if event.type == "quote" else "drop copy", event)
            for event in self.events(market)
        ]


def play(deployment, deliveries):
    """Sends what is already due as a backlog, and the rest when it falls due, from a producer for each name.

    Each waits for the one before, so a loaded machine delays them all and puts none out of order.
    """
    config, waiting = deployment.config, sorted(deliveries, key=lambda own: own.due)
    began = time.time_ns()
    deployment.publish([own.event for own in waiting if own.due <= began])
    with ExitStack() as stack:
        producers = {
            name: stack.enter_context(closing(KafkaProducer(**client_options(config), acks="all")))
            for name in {own.producer for own in waiting}
        }
        for own in (own for own in waiting if own.due > began):
            time.sleep(max(0, own.due - time.time_ns()) / SECOND)
            topic, key = topic_name(config, own.topic or own.event.topic), own.event.market.encode()
            producers[own.producer].send(topic, encode_lines([own.event]), key).get(120)


def in_arrival_order(deliveries):
    return [own.event for own in sorted(deliveries, key=lambda own: own.due)]
