"""The worker and its rivals, each reading the same backlog from Apache Kafka."""

import json
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from detectors.core.block import Block
from perf.broker import broker_address
from perf.speed.figures import Figure, Setting, medians, rate_against
from perf.speed.loading import load_quotes, messages
from schemas.times import MINUTE, parse_time
from streams.configuration import Config
from streams.kafka.driver import FETCH_BYTES
from streams.kafka.messages import home_partition
from streams.kafka.publishing import messages_of
from streams.kafka.topics import CHECKPOINTS, JOURNAL, topic_name
from tests.service import Deployment
from tests.support import ROOT, environment

QUIX = "quixstreams==3.28.1"


def quix_python() -> Path:
    folder = ROOT / ".venv-quix"
    if not (folder / QUIX).exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", QUIX], check=True)
        (folder / QUIX).touch()
    return folder / "bin" / "python"


def delete_topics(config: Config, *endings: str) -> None:
    with closing(KafkaAdminClient(bootstrap_servers=config.broker)) as admin:
        ours = [name for name in admin.list_topics() if config.prefix in name]
        admin.delete_topics([name for name in ours if name.endswith(endings or "")])


def our_rate(deployment: Deployment, times: np.ndarray, tree: Path | None = None) -> float:
    """Events a second between two of the worker's readings, by their Kafka timestamps."""
    config, seen = deployment.config, []
    readings = TopicPartition(topic_name(config, "readings"), home_partition(b"SPX", config.kafka.partitions))
    with closing(KafkaConsumer(bootstrap_servers=config.broker, consumer_timeout_ms=60_000)) as consumer:
        consumer.assign([readings])
        consumer.seek(readings, consumer.end_offsets([readings])[readings])
        worker = deployment.start(tree=tree)
        for record in consumer:
            seen.append((record.timestamp, parse_time(json.loads(record.value)["time"])))
            if seen[-1][1] > times[-1] - MINUTE:
                break
    worker.stop()
    delete_topics(config, CHECKPOINTS, JOURNAL)
    # The first readings come in a burst, from events that were decoded while the lateness ran out.
    steady = [(stamp, time) for stamp, time in seen if stamp > seen[0][0] + 1_000]
    (began, first), (ended, last) = steady[0], steady[-1]
    return float(np.searchsorted(times, last) - np.searchsorted(times, first)) / (ended - began) * 1000


def rival_rate(python: Path, name: str, deployment: Deployment, events: int, **variables: str) -> float:
    topic = topic_name(deployment.config, "option-quotes")
    command = [python, "-m", f"perf.speed.rivals.{name}", deployment.config.broker, topic, str(events)]
    run = subprocess.run(
        command,
        capture_output=True,
        text=True,
        cwd=deployment.folder,
        env=environment(**variables),
        timeout=180,
    )
    if run.returncode:
        raise RuntimeError(run.stderr)
    return float(run.stdout.split()[-1])


def arrow_speed(setting: Setting) -> Iterator[Figure]:
    market, folder, runs, earlier = setting
    with broker_address() as broker, ExitStack() as stack:
        for chain in (market, market.watched()):
            rates = {}
            for form, count in (("json", 3_000_000), ("arrow", 12_000_000)):
                own = Path(tempfile.mkdtemp(dir=folder))
                deployment = stack.enter_context(
                    closing(Deployment(broker, f"speed-{uuid.uuid4().hex[:8]}", own, ""))
                )
                times = []
                for block in map(Block.of, chain.events(count)):
                    times.append(block.time)
                    load_quotes(
                        deployment.config, [list(messages_of(Block(block.time, block.columns()), form))]
                    )
                rates[form] = partial(our_rate, deployment, np.concatenate(times))
            found = medians(runs, **rates, earlier=partial(rates["json"], earlier))
            for rate in rates.values():
                delete_topics(rate.args[0].config)
            for form, work, target in (("arrow", "Arrow messages", 4), ("json", "batched JSON", 1)):
                rival = "the earlier commit's batched JSON"
                yield rate_against(
                    f"Kafka, {work}, {chain.name}", found[form], rival, found["earlier"], target
                )


def kafka_speed(setting: Setting) -> Iterator[Figure]:
    market, folder, runs, _ = setting
    ours = Path(sys.executable)
    with broker_address() as broker:
        for size, count in ((1, 1_500_000), (500, 3_000_000)):
            with closing(Deployment(broker, f"speed-{uuid.uuid4().hex[:8]}", folder, "")) as deployment:
                times: list[int] = []
                for events in market.events(count):
                    times += [event.time for event in events]
                    load_quotes(deployment.config, [messages(events, size)])
                rival = partial(rival_rate, deployment=deployment, events=count, BATCHED=str(size > 1))
                contenders = {
                    "quix": partial(rival, quix_python(), "quix"),
                    "bare": partial(rival, ours, "bare_loop"),
                }
                if size == 1:
                    contenders["faust"] = partial(rival, ours, "stock_faust")
                else:
                    contenders["tuned"] = partial(rival, ours, "bare_loop", FETCH_BYTES=str(FETCH_BYTES))
                rates = medians(runs, ours=partial(our_rate, deployment, np.array(times)), **contenders)
                delete_topics(deployment.config)
            against = partial(rate_against, f"Kafka, {size} event{'s' * (size > 1)} a message", rates["ours"])
            if size == 1:
                yield against("empty stock Faust agent", rates["faust"], 10)
            yield against("Quix Streams' stateful count", rates["quix"], 2 if size == 1 else None)
            yield against("bare fetch and decode", rates["bare"], None if size == 1 else 0.5)
            if size > 1:
                yield against("the same, with the worker's fetch size", rates["tuned"], 0.5)
