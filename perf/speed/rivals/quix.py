"""Quix Streams' stateful count of events. It runs in an environment of its own."""

import os
import uuid

import orjson
from quixstreams import Application, State

from perf.speed.rivals.tally import BROKER, TOPIC, Tally

tally = Tally()


def count(event: object, state: State) -> None:
    state.set("count", state.get("count", 0) + 1)
    tally.add(1)


app = Application(BROKER, consumer_group=uuid.uuid4().hex, auto_offset_reset="earliest", loglevel="ERROR")
if os.environ["BATCHED"] == "True":
    messages = app.dataframe(app.topic(TOPIC, value_deserializer="bytes"))
    events = messages.apply(lambda value: list(map(orjson.loads, value.splitlines())), expand=True)
else:
    events = app.dataframe(app.topic(TOPIC, value_deserializer="json"))
events.update(count, stateful=True)
app.run()
