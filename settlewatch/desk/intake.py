"""Fills the store from Kafka. Offsets are committed only after what they cover is on disk."""

import logging
import threading
import time
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from pydantic import ValidationError

from schemas.errors import explain
from schemas.outputs import Alert, WindowRecord
from schemas.times import DAY, MILLISECOND
from settlewatch.desk.cases import parse_alert
from settlewatch.desk.database import StoreError
from settlewatch.desk.store import Store
from streams.configuration import Config
from streams.kafka.connection import BrokerUnreachable, client_options, explained
from streams.kafka.topics import ensure_topics, topic_name

log = logging.getLogger(__name__)

# An alert published this long after its event time comes from a backfill. The time at which the desk
# reads it plays no part, so an outage of the desk loses no message.
_HISTORY_AFTER = 2 * DAY
_PROBE_SECONDS = 5
_RETRY_SECONDS = 2


class Intake:
    topics: tuple[str, ...] = ("alerts", "windows")

    def __init__(self, store_path: Path, config: Config) -> None:
        self._path, self._config = store_path, config
        self._names = [topic_name(config, topic) for topic in self.topics]
        self._timeout_ms = int(config.kafka.connect_timeout.total_seconds() * 1000)
        # Why alerts are not arriving, or None while they are.
        self.problem: str | None = "connecting to Kafka"
        self.lag = 0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with Store(self._path, create=False) as store, explained(self._config):
                    self._connect(store, stop)
            except (BrokerUnreachable, StoreError) as cause:
                if str(cause) != self.problem:
                    log.warning("%s. The desk keeps trying.", cause)
                self.problem = str(cause)
                stop.wait(_RETRY_SECONDS)

    def _connect(self, store: Store, stop: threading.Event) -> None:
        consumer = KafkaConsumer(
            **client_options(self._config),
            group_id=f"{self._config.prefix}.desk",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
        )
        try:
            if set(self._names) <= consumer.topics():
                self._follow(consumer, store, stop)
            else:
                ensure_topics(self._config)
        finally:
            consumer.close(autocommit=False, timeout_ms=1000)

    def _partitions(self, consumer: Any) -> list[Any]:
        return [
            TopicPartition(name, each)
            for name in self._names
            for each in sorted(consumer.partitions_for_topic(name))
        ]

    def _follow(self, consumer: Any, store: Store, stop: threading.Event) -> None:
        """Until stopped, or until the topics gain partitions. One store reads them all."""
        partitions = self._partitions(consumer)
        consumer.assign(partitions)
        for partition in partitions:
            # The store's offset is behind if it is new or restored, and the group's if the topic is new.
            stored = store.row("SELECT next FROM offsets WHERE topic = ? AND partition = ?", *partition)
            committed = consumer.committed(partition, timeout_ms=self._timeout_ms)
            consumer.seek(partition, min(stored[0] if stored else 0, committed or 0))
        next_probe = 0.0
        while not stop.is_set() and partitions == self._partitions(consumer):
            if fetched := consumer.poll(timeout_ms=500):
                self._keep(store, fetched)
                following = {
                    own: OffsetAndMetadata(records[-1].offset + 1, "", -1) for own, records in fetched.items()
                }
                consumer.commit(following, timeout_ms=self._timeout_ms)
            if time.monotonic() >= next_probe:
                self._probe(store, consumer, partitions)
                next_probe = time.monotonic() + _PROBE_SECONDS

    def _probe(self, store: Store, consumer: Any, partitions: list[Any]) -> None:
        """Polling a broker that has gone looks just like polling a quiet one."""
        ends = consumer.end_offsets(partitions, timeout_ms=self._timeout_ms)
        positions = {each: consumer.position(each, timeout_ms=self._timeout_ms) or 0 for each in partitions}
        self.lag = sum(max(0, ends[each] - positions[each]) for each in partitions)
        if self.problem:
            log.info("reading %s from %s", " and ".join(self._names), self._config.broker)
        self.problem = None

    def _keep(self, store: Store, fetched: dict[Any, list[Any]]) -> None:
        settings, history = self._config.desk, 0
        with store.transaction():
            for partition, records in fetched.items():
                for record in records:
                    output = self._read(store, record)
                    old = (
                        isinstance(output, Alert)
                        and output.time < record.timestamp * MILLISECOND - _HISTORY_AFTER
                    )
                    silent = old and not settings.notify_history
                    history += silent
                    store.add([output], notify=None if silent else settings)
                self._note_offset(store, partition, records[-1])
        if history and settings.routes:
            log.info(
                "%d alerts about past days were stored and notify nobody; see desk.notify_history", history
            )

    def _note_offset(self, store: Store, partition: Any, record: Any) -> None:
        store.execute("REPLACE INTO offsets VALUES (?, ?, ?)", *partition, record.offset + 1)

    def _read(self, store: Store, record: Any) -> Alert | WindowRecord | None:
        raw = record.value or b""
        try:
            output = (
                parse_alert(raw) if record.topic == self._names[0] else WindowRecord.model_validate_json(raw)
            )
        except ValidationError as error:
            reason = explain(error)
        else:
            # The store may number on from it, within SQLite's integers.
            if 0 <= output.revision < 2**62:
                return output
            reason = "revision: out of range"
        self._set_aside(store, record, reason)
        return None

    def _set_aside(self, store: Store, record: Any, reason: str) -> None:
        source = f"{record.topic} partition {record.partition} offset {record.offset}"
        log.warning("%s cannot be read, and was set aside in the store: %s", source, reason)
        store.execute(
            "INSERT OR IGNORE INTO unreadable VALUES (?, ?, ?)", source, reason, record.value or b""
        )
