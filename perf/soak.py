"""Plays the demo day through real Kafka under mixed faults, and compares what was published with a replay.

python -m perf.soak [--faults 100] [--seed 0]
"""

import argparse
import random
import shutil
import signal
import tempfile
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from deploy.kafka.local_broker import LocalBroker
from detectors.core.block import TIME
from schemas.records import Heartbeat, OptionTrade, Record, Trade, TradeCancel, encode, encode_lines
from schemas.times import DAY, NEVER, SECOND
from settlewatch.scenarios.demo import demo_day
from streams.engine.pipeline import run
from tests.service import (
    Deployment,
    Worker,
    assert_converged,
    by_identity,
    highest_revisions,
    in_order,
    is_withdrawn,
    replayed,
)
from tests.support import Results, eventually


class Soak:
    """Each fault is a method, which is given the feed's next events and plays them."""

    def __init__(self, deployment: Deployment, broker: LocalBroker, seed: int) -> None:
        self.deployment, self.broker, self.rng = deployment, broker, random.Random(seed)
        # The demo's fix trades have no ids, without which none can be cancelled or known as a repeat.
        self.unsent = [
            replace(event, trade_id=f"T{number}") if isinstance(event, Trade) else event
            for number, event in enumerate(in_order(demo_day(seed)))
        ]
        windows = Results(run(self.unsent, deployment.config)).windows
        self.windows = [window for window in windows if window.cycle != "episode"]
        # In order of arrival.
        self.sent: list[Record] = []
        self.held: list[list[Record]] = []
        self.late: Counter[str] = Counter()
        self.strays: Counter[str] = Counter()
        self.workers: list[Worker] = []

    def play(self, count: int) -> Counter[str]:
        kinds: list[Callable[[list[Record]], None]] = [
            *(self.worker_killed, self.late_batch, self.worker_joined_or_left, self.duplicates, self.cancel),
            *(self.worker_frozen, self.correction, self.broker_restarted, self.future_stamp),
            *(self.worker_killed, self.late_batch, self.malformed_line),
        ]
        faults = self.rng.sample(list(islice(cycle(kinds), count)), count)
        self._start().ready()
        for number, (fault, until) in enumerate(zip(faults, self._marks(count), strict=True), 1):
            print(f"fault {number} of {count}: {fault.__name__:<24}", end="\r", flush=True)
            fault(self._take(until))
            self._release(until, chance=0.3)
            self._pause(1)
            for worker in self.workers:
                assert worker.process.poll() is None, f"a worker ended by itself; see {worker.log}"
        self._publish(self._take(NEVER))
        self._release(NEVER, chance=1)
        return Counter(fault.__name__.replace("_", " ") for fault in faults)

    def worker_killed(self, events: list[Record]) -> None:
        victim = self.rng.choice(self.workers)
        # One kill in five may fall while the worker joins the group or restores its checkpoint.
        if self.rng.random() < 0.8:
            victim.ready()
        self._publish(events)
        self._pause(3)
        victim.stop(signal.SIGKILL)
        self.workers.remove(victim)
        self._start()

    def worker_joined_or_left(self, events: list[Record]) -> None:
        if len(self.workers) == 1:
            joiner = self._start()
            self._publish(events)
            joiner.ready()
        else:
            leaver = self.workers.pop(self.rng.randrange(len(self.workers))).ready()
            self._publish(events)
            assert leaver.stop() == 0, f"a worker did not stop cleanly; see {leaver.log}"

    def worker_frozen(self, events: list[Record]) -> None:
        """Until another has all its partitions. It then wakes, believing that they are still its own."""
        if len(self.workers) == 1:
            self._start()
        frozen, other = (worker.ready() for worker in self.rng.sample(self.workers, 2))
        self._publish(events[: len(events) // 2])
        self._pause(2)
        frozen.process.send_signal(signal.SIGSTOP)
        self._publish(events[len(events) // 2 :])
        partitions = self.deployment.config.kafka.partitions
        eventually(lambda: len(other.samples("checkpoint_timestamp_seconds")) == partitions)
        self._pause(3)
        frozen.process.send_signal(signal.SIGCONT)

    def broker_restarted(self, events: list[Record]) -> None:
        self._publish(events)
        self._pause(3)
        self.rng.choice([self.broker.stop, self.broker.kill])()
        self.broker.start()
        for worker in self.workers:
            worker.ready()

    def late_batch(self, events: list[Record]) -> None:
        """Holds back some of what one market has next on one topic. Events of one time stay together."""
        self._publish(events)
        sources = sorted({(event.market, event.topic) for event in self.unsent if event.topic})
        if not sources:
            return
        source = self.rng.choice(sources)
        own = [event for event in self.unsent if (event.market, event.topic) == source]
        last = own[: self.rng.choice([1, 10, 100, 1000])][-1].time
        self.held.append([event for event in own if event.time <= last])
        self.unsent = [own for own in self.unsent if (own.market, own.topic) != source or own.time > last]

    def duplicates(self, events: list[Record]) -> None:
        """A producer sends its latest events again, and some trades from longer ago."""
        self._publish(events)
        self._publish(self.sent[-self.rng.randint(1, 200) :] + self._some_trades())

    def cancel(self, events: list[Record]) -> None:
        self._publish(events)
        for trade in self._some_trades():
            scope = ("venue",) if isinstance(trade, Trade) else ("root", "expiry", "strike", "right")
            named = {name: getattr(trade, name) for name in ("market", "trade_id", *scope)}
            self._publish([TradeCancel(time=trade.time + self.rng.randint(1, 600) * SECOND, **named)])

    def correction(self, events: list[Record]) -> None:
        self._publish(events)
        for trade in self._some_trades():
            ids = {"trade_id": f"C{len(self.sent)}", "corrects": trade.trade_id}
            self._publish([replace(trade, size=trade.size * self.rng.randint(2, 5), **ids)])

    def future_stamp(self, events: list[Record]) -> None:
        self._publish(events)
        event = self._latest()
        stray = replace(event, time=time.time_ns() + self.rng.randint(1, 3650) * DAY)
        self._stray("future", event, encode_lines([stray]))

    def malformed_line(self, events: list[Record]) -> None:
        self._publish(events)
        event = self._latest()
        self._stray("malformed", event, encode(event)[: self.rng.randint(5, 40)])

    def check(self) -> str:
        """Convergence, one content a revision, and nothing lost. Returns what was found."""
        deployment = self.deployment
        expected = replayed(self.sent, deployment.config)
        for worker in self.workers:
            worker.ready()
        eventually(lambda: not any(worker.total("consumer_lag_messages") for worker in self.workers))
        deployment.assert_converges(expected)
        eventually(lambda: self._rejections() >= self.strays, 60)
        for worker in self.workers:
            assert worker.stop() == 0, f"a worker did not stop cleanly; see {worker.log}"
        outputs = deployment.outputs()
        assert_converged(outputs, expected)
        published = by_identity(outputs)
        results = {own["id"]: own for own in expected if own["kind"] == "reading" and own["final"]}
        # The live index is not calculated again for the past.
        missing = [
            own for key, own in results.items() if own["name"] != "vix" and (key, None) not in published
        ]
        assert not missing, f"final readings were lost: {missing}"
        self._check_rejections()
        standing = highest_revisions(outputs).values()
        withdrawn = sum(map(is_withdrawn, standing))
        return (
            f"{len(self.sent):,} events, {self.late.total():,} of them held back ({_listed(self.late)}).\n"
            f"All {len(standing) - withdrawn} alerts and windows end as replay's, and {withdrawn} more were "
            f"withdrawn, over {sum(revision is not None for _, revision in published)} revisions.\n"
            f"No revision has two contents; {len(outputs) - len(deployment.rejected()) - len(published):,} "
            f"outputs were exact repeats.\nNothing was lost. Rejected: {_listed(self._rejections())}."
        )

    def _marks(self, count: int) -> list[int]:
        """When the faults come: as often in each market, and half of them inside its window."""
        marks = []
        for window in islice(cycle(self.windows), count):
            times = [
                own.time for own in self.unsent if own.market == window.market and own.topic != "reference"
            ]
            inside = self.rng.random() < 0.5
            marks.append(self.rng.randint(window.start, window.end) if inside else self.rng.choice(times))
        return sorted(marks)

    def _take(self, until: int) -> list[Record]:
        cut = bisect_left(self.unsent, until, key=TIME)
        taken, self.unsent = self.unsent[:cut], self.unsent[cut:]
        return taken

    def _publish(self, events: list[Record]) -> None:
        if events:
            self.deployment.publish(events, self.rng.choice(["json", "arrow"]))
            self.sent += events

    def _release(self, passed: int, chance: float) -> None:
        for batch in [own for own in self.held if own[-1].time < passed and self.rng.random() < chance]:
            self.held.remove(batch)
            self.late[batch[0].topic] += len(batch)
            self._publish(batch)

    def _some_trades(self) -> list[Any]:
        """Of those sent lately, or else of those to come, since a cancel may overtake its trade."""
        sent, unsent = (
            [own for own in events if isinstance(own, Trade | OptionTrade) and own.corrects is None]
            for events in (self.sent, self.unsent)
        )
        return self.rng.choices(sent[-500:] or unsent, k=self.rng.randint(1, 3))

    def _latest(self) -> Record:
        """The latest market event of a market whose feed has begun."""
        events = [own for own in self.sent if own.topic != "reference" and not isinstance(own, Heartbeat)]
        counts = Counter(event.market for event in events)
        return next((own for own in reversed(events) if counts[own.market] > 1), None) or self.unsent[0]

    def _stray(self, cause: str, like: Record, value: bytes) -> None:
        self.deployment.send([(like.topic, like.market.encode(), value, None)])
        self.strays[cause] += 1

    def _rejections(self) -> Counter[str]:
        return Counter({own["id"]: own["cause"] for own in self.deployment.rejected()}.values())

    def _check_rejections(self) -> None:
        """Only strays and repeats. Replay may have fewer: it names no repeat of a trade that is withdrawn."""
        others = self._rejections() - self.strays
        assert others.keys() <= {"duplicate"}, f"good events were rejected: {_listed(others)}"
        copies = Counter(encode(event).decode() for event in self.sent)
        repeats = [own["raw"] for own in self.deployment.rejected() if own["cause"] == "duplicate"]
        sent_once = [raw for raw in repeats if copies[raw] < 2]
        assert not sent_once, f"events that were sent once were rejected as repeats: {sent_once}"

    def _start(self) -> Worker:
        self.workers.append(self.deployment.start())
        return self.workers[-1]

    def _pause(self, longest: float) -> None:
        time.sleep(self.rng.uniform(0, longest))


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.most_common()) or "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", "--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="settlewatch-soak-"))
    print(f"Logs and topics are in {folder}, and stay there if a check fails.")
    # Its own, since it is restarted.
    broker = LocalBroker(folder / "kafka")
    try:
        broker.start()
        with closing(Deployment(broker.address, "soak", folder)) as deployment:
            soak = Soak(deployment, broker, options.seed)
            faults = soak.play(options.faults)
            print(
                f"{faults.total()} faults in {time.monotonic() - began:.0f} s: {_listed(faults)}.", flush=True
            )
            print(soak.check())
    finally:
        broker.stop()
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
