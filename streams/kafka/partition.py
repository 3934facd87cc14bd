"""One partition of the four input topics: messages in, outputs and checkpoints out. It does no I/O."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import msgspec

from schemas.errors import UnusableInput
from schemas.events import TOPICS, Topic
from schemas.outputs import Emitted, Rejected
from schemas.recordings import Recording
from schemas.revisions import Verdict
from streams.configuration import Config, configured_markets
from streams.engine import checkpoint
from streams.engine.live import LiveMarkets
from streams.engine.shelf import LogShelf
from streams.kafka.checkpoint import Checkpoint
from streams.kafka.messages import Inbox, KafkaMessage, home_partition
from streams.kafka.outbound import Outgoing, outgoing
from streams.kafka.topics import topic_name


class _End(NamedTuple):
    """A topic ended at `offset` at some moment between those two wall times."""

    offset: int
    asked: int
    answered: int


class Partition:
    """Decodes one partition's messages, runs its markets, and saves and restores their state."""

    def __init__(self, config: Config, number: int, partitions: int, now: int) -> None:
        self.number = number
        self.partitions = partitions
        expected = [
            name for name in configured_markets(config) if home_partition(name.encode(), partitions) == number
        ]
        self.shelf = LogShelf()
        self.live = LiveMarkets(config, expected, now, self.shelf)
        # Verdicts and their recordings, which wait for a checkpoint: as given, and then as messages.
        self.held: list[Verdict | Recording] = []
        self.outbox: list[Outgoing] = []
        self.counts: Counter[tuple[Topic, str]] = Counter()
        self._inboxes = {
            topic: Inbox(topic_name(config, topic), topic, number, partitions) for topic in TOPICS
        }
        # Those not yet read up to.
        self._known_ends: dict[Topic, deque[_End]] = {topic: deque(maxlen=600) for topic in TOPICS}
        self._read_before: dict[Topic, int] = dict.fromkeys(TOPICS, 0)

    def restore(self, saved: Checkpoint, *, reset_changed: bool = False) -> list[Emitted]:
        if saved.partitions != self.partitions:
            raise UnusableInput(
                f"the checkpoint is for topics of {saved.partitions} partitions, and they now have "
                f"{self.partitions}; markets would move away from their state, so use a new --prefix"
            )
        self.shelf.offsets, self.outbox = saved.pieces, saved.outbox
        notices = checkpoint.restore(saved.state, self.live, reset_changed=reset_changed)
        for sequencer in self.live.sequencers():
            for topic, done in sequencer.progress.done.items():
                self._read_before[topic] = max(self._read_before[topic], done.offset)
        return list(notices)

    def hold_verdicts(self, outputs: Iterable[Emitted]) -> list[Emitted]:
        """Returns the other outputs, which may be sent at once."""
        others: list[Emitted] = []
        for output in outputs:
            if isinstance(output, Verdict | Recording):
                self.held.append(output)
            else:
                others.append(output)
        return others

    @property
    def has_verdicts(self) -> bool:
        return bool(self.held or self.outbox)

    @property
    def can_save(self) -> bool:
        return not self._rereading

    def save(self) -> checkpoint.LiveState:
        """Puts more pieces on the shelf. Once those are sent, `checkpoint` makes the rest."""
        return checkpoint.save(self.live)

    def checkpoint(self, state: checkpoint.LiveState) -> Checkpoint:
        offsets = self.shelf.offsets
        for output in self.held:
            if isinstance(output, Recording):
                places = {name: offsets[name] for name in output.pieces if name in offsets}
                output = msgspec.structs.replace(output, offsets=places)
            self.outbox.append(outgoing(self.live.config, output, self.number))
        self.held = []
        self.shelf.keep_only(state.pieces() | self.live.pieces_in_use())
        return Checkpoint(self.partitions, state, self.shelf.offsets, self.outbox)

    def accept(self, topic: Topic, messages: Sequence[KafkaMessage], end: int, now: int) -> list[Emitted]:
        """Takes a topic's next messages, after which its offset is `end`."""
        outputs: list[Emitted] = []
        # A backlog has been on the topic since its end was first seen, and need not wait again here.
        waited = next((now - known.answered for known in self._known_ends[topic] if known.offset >= end), 0)
        for run in self._split_where_done(topic, messages):
            for item in self._inboxes[topic].open(run):
                if isinstance(item, Rejected):
                    outputs.append(item)
                    continue
                for kind, count in item.arrival.block.counts().items():
                    self.counts[topic, kind] += count
                outputs += self.live.add(*item, now, waited)
        self.live.offsets[topic] = end
        self.live.changed = True
        self._note_end_reached(topic)
        return outputs

    def note_ends(self, ends: Mapping[Topic, int], asked: int, answered: int) -> None:
        """The brokers gave these end offsets, between those wall times."""
        self.live.contact(asked)
        for topic, offset in ends.items():
            self._known_ends[topic].append(_End(offset, asked, answered))
            self._note_end_reached(topic)

    def advance(self, now: int) -> list[Emitted]:
        return [] if self._rereading else self.live.advance(now)

    def paused(self) -> set[Topic]:
        return set(TOPICS) - self._rereading if self._rereading else self.live.overfull()

    @property
    def _rereading(self) -> set[Topic]:
        """What was done before a restart is told apart by offset, so it must all be passed again first."""
        return {topic for topic, offset in self._read_before.items() if self.live.offsets[topic] < offset}

    def lag(self, topic: Topic) -> int:
        known = self._known_ends[topic]
        return max(0, known[-1].offset - self.live.offsets[topic]) if known else 0

    def _note_end_reached(self, topic: Topic) -> None:
        known = self._known_ends[topic]
        while known and known[0].offset <= self.live.offsets[topic]:
            self.live.ends[topic] = known.popleft().asked

    def _split_where_done(
        self, topic: Topic, messages: Sequence[KafkaMessage]
    ) -> list[Sequence[KafkaMessage]]:
        """Cuts messages so that each run lies wholly before or after every market's done offset."""
        if not messages or messages[0].offset >= self._read_before[topic]:
            return [messages] if messages else []
        marks = {
            own.progress.done[topic].offset for own in self.live.sequencers() if topic in own.progress.done
        }
        runs: dict[int, list[KafkaMessage]] = {}
        for message in messages:
            runs.setdefault(sum(message.offset >= mark for mark in marks), []).append(message)
        return list(runs.values())
