"""Runs a replay's markets in several processes. Markets share nothing, so only the order needs care."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import count

import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Selection
from schemas.outputs import Emitted
from streams.configuration import Config
from streams.engine.amendments import Amendments
from streams.engine.archive import Recorder
from streams.engine.pipeline import Pipeline
from streams.memory import tune_memory

# Reading may run this many events ahead of the slowest job.
_MOST_AHEAD = 400_000
# Pickled lists of outputs, by market.
_Answer = Future[dict[str, bytes]]


class Jobs:
    """Gives `keep` each pickled list of outputs in the order in which one process would make them.

    The first watched market runs here. With more than one job, the others are dealt out in turn.
    """

    def __init__(self, pipeline: Pipeline, jobs: int, keep: Callable[[bytes], object]) -> None:
        self.pipeline = pipeline
        self._jobs, self._keep = jobs, keep
        self._pools: list[ProcessPoolExecutor] = []
        self._homes: dict[str, ProcessPoolExecutor | None] = {}
        self._turns = count()
        # Outputs, or the market whose outputs an answer will have; and how many events it stands for.
        self._waiting: deque[tuple[bytes | tuple[_Answer, str], int]] = deque()
        self._ahead = 0

    def add(self, outputs: list[Emitted]) -> None:
        if outputs:
            self._waiting.append((pickle.dumps(outputs), 0))
            self._collect(_MOST_AHEAD)

    def observe(self, block: Block) -> None:
        block = self.pipeline.related.added_to(block)
        steps = list(self.pipeline.routed(block))
        shares: dict[ProcessPoolExecutor, list[Selection]] = defaultdict(list)
        for _, market, rows in steps:
            if market and (pool := self._home(market.name)):
                shares[pool].append(rows)
        answers = {pool: pool.submit(_observe, _rows_of(block, own)) for pool, own in shares.items()}
        for outputs, market, rows in steps:
            if market and (pool := self._homes[market.name]):
                self.add(outputs)
                size = len(block.time[rows])
                self._waiting.append(((answers[pool], market.name), size))
                self._ahead += size
            else:
                self.add(outputs + market.observe(block[rows]) if market else outputs)
        self._collect(_MOST_AHEAD)

    def finish(self) -> None:
        """Brings every market's state back here, and closes open windows."""
        for answer in [pool.submit(_hand_back) for pool in self._pools]:
            self.pipeline.take_over(answer.result())
        self.add(self.pipeline.finish())
        self._collect(-1)

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)

    def _home(self, name: str) -> ProcessPoolExecutor | None:
        if name not in self._homes:
            self._homes[name] = self._next_pool() if self._jobs > 1 and self._homes else None
        return self._homes[name]

    def _next_pool(self) -> ProcessPoolExecutor:
        turn = next(self._turns) % self._jobs
        if turn == len(self._pools):
            # A pool of one runs its tasks in order. Forking is unsafe beside Arrow's and the desk's threads.
            context = multiprocessing.get_context("spawn")
            shared = (self.pipeline.config, self.pipeline.recorder, self.pipeline.amendments)
            self._pools.append(ProcessPoolExecutor(1, context, _start, shared))
        return self._pools[turn]

    def _collect(self, most_ahead: int) -> None:
        while self._waiting:
            part, size = self._waiting[0]
            if isinstance(part, tuple):
                answer, market = part
                if self._ahead <= most_ahead and not answer.done():
                    return
                part = answer.result().get(market, b"")
            self._keep(part)
            self._waiting.popleft()
            self._ahead -= size


def _rows_of(block: Block, shares: list[Selection]) -> Block:
    return block if isinstance(shares[0], slice) else block[np.concatenate(shares)]  # type: ignore[arg-type]


# In a job's own process.
_pipeline: Pipeline


def _start(config: Config, recorder: Recorder | None, amendments: dict[str, Amendments]) -> None:
    global _pipeline
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_memory()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _pipeline = Pipeline(config, recorder)
    _pipeline.amendments = amendments


def _exit_with_parent() -> None:
    """A job whose replay was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _observe(block: Block) -> dict[str, bytes]:
    found = {}
    for name, own in block.by_market().items():
        if (market := _pipeline.market(name, [])) and (outputs := market.observe(own)):
            found[name] = pickle.dumps(outputs)
    return found


def _hand_back() -> dict[str, bytes]:
    return _pipeline.hand_over()
