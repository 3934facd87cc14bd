"""What keeping a journal costs the worker, and how soon a late trade is judged."""

import json
import signal
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from kafka import KafkaConsumer, TopicPartition
from msgspec.structs import replace

from detectors.core.block import Block
from perf.broker import broker_address
from perf.compare_outputs import checked_out
from perf.speed.figures import Figure, Setting, medians, rate_against
from perf.speed.loading import load_quotes
from perf.speed.throughput import delete_topics, our_rate
from schemas.records import Heartbeat, Quote, Record, Trade
from settlewatch.scenarios.fix.one_day import fix_day
from streams.kafka.publishing import messages_of
from streams.kafka.topics import topic_name
from tests.service import Deployment, in_order
from tests.support import eventually

# The last commit whose worker kept no journal.
UNRECORDED = "8e32a4e"
BUSY_FIX = 1_000_000


def _deployment(broker: str, folder: Path) -> Deployment:
    return Deployment(broker, f"speed-{uuid.uuid4().hex[:8]}", Path(tempfile.mkdtemp(dir=folder)), "")


def recording_cost(setting: Setting) -> Iterator[Figure]:
    """The quotes are those of a settlement window, in which every one is recorded."""
    market, folder, runs, _ = setting
    with broker_address() as broker:
        for chain in (market, market.watched()):
            for form, count in (("json", 3_000_000), ("arrow", 12_000_000)):
                with closing(_deployment(broker, folder)) as deployment:
                    times = []
                    for block in map(Block.of, chain.events(count)):
                        times.append(block.time)
                        load_quotes(
                            deployment.config, [list(messages_of(Block(block.time, block.columns()), form))]
                        )
                    rate = partial(our_rate, deployment, np.concatenate(times))
                    found = medians(runs, ours=rate, without=partial(rate, checked_out(UNRECORDED)))
                    delete_topics(deployment.config)
                work = f"Kafka, {'Arrow messages' if form == 'arrow' else 'batched JSON'}, {chain.name}"
                yield rate_against(work, found["ours"], "with no recording", found["without"], 0.8)


def late_trade(setting: Setting) -> Iterator[Figure]:
    afternoon = in_order(fix_day(0))
    with broker_address() as broker:
        for events in (afternoon, _busier(afternoon, BUSY_FIX)):
            with closing(_deployment(broker, setting.folder)) as deployment:
                yield from _late_trades(deployment, events, setting.runs)
                delete_topics(deployment.config)


def _busier(events: list[Record], count: int) -> list[Record]:
    """Each quote is repeated over the moments after it."""
    quotes = [event for event in events if isinstance(event, Quote)]
    copies = range(1, count // len(quotes) + 1)
    return in_order([*events, *(replace(own, time=own.time + step) for own in quotes for step in copies)])


def _late_trades(deployment: Deployment, events: list[Record], runs: int) -> Iterator[Figure]:
    """The slowest of some tries: with the journal in the worker's memory, and read back from Kafka."""
    config, worker = deployment.config, deployment.start().ready()
    deployment.publish([*events, Heartbeat(time=events[-1].time, market=events[-1].market)], "arrow")
    eventually(lambda: worker.total("windows_total"))
    trades = [event for event in events if isinstance(event, Trade)]
    with closing(KafkaConsumer(bootstrap_servers=config.broker, consumer_timeout_ms=60_000)) as consumer:
        consumer.assign(
            [TopicPartition(topic_name(config, "windows"), own) for own in range(config.kafka.partitions)]
        )
        consumer.seek_to_beginning()
        sent = 0
        for state in ("a running worker", "a worker just restarted"):
            delays = []
            for _ in range(runs):
                if state != "a running worker":
                    worker.stop(signal.SIGTERM)
                    worker = deployment.start().ready()
                time.sleep(3)
                began, sent = time.monotonic(), sent + 1
                deployment.publish([replace(trades[len(trades) // 2], trade_id=f"late-{sent}")])
                next(own for own in consumer if json.loads(own.value)["late_events"] == sent)
                delays.append(time.monotonic() - began)
            work = f"Late trade to revised record, a fix of {len(events):,} events, {state}"
            yield Figure(
                work,
                f"{max(delays):.2f} s",
                f"median {np.median(delays):.2f} s",
                "",
                "< 5 s",
                max(delays) < 5,
            )
