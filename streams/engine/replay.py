"""Runs the monitors over files."""

import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from schemas.outputs import Emitted
from schemas.reading import ReadSettings
from streams.configuration import Config
from streams.engine.archive import Recorder
from streams.engine.jobs import Jobs
from streams.engine.pipeline import Pipeline
from streams.readers.files import OutOfOrder, read_in_order, read_rates

_HELD_IN_MEMORY = 32 * 2**20


@dataclass
class Replay:
    """Reads files, puts their events in order and runs a `Pipeline` over them."""

    paths: Sequence[Path]
    config: Config
    settings: ReadSettings
    rates: Path | None = None
    # Told how many more bytes were read; a negative number when reading starts again.
    progress: Callable[[int], None] | None = None
    jobs: int = 1
    recorder: Recorder | None = None

    def __post_init__(self) -> None:
        self.pipeline = Pipeline(self.config)
        self.events = 0
        self._read = 0

    def run(self) -> Iterator[list[Emitted]]:
        """Runs to the end of the files, and then gives the outputs.

        A large file is most often sorted, so it is run as it is read. If it turns out not to be, or to
        amend a trade, the outputs so far are thrown away and the run starts again with a sort.
        """
        held = tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY)  # noqa: SIM115
        try:
            self._run(held, hope_sorted=True)
        except OutOfOrder:
            held.seek(0)
            self._advance(-self._read)
            self._run(held, hope_sorted=False)
        return _read_back(held)

    def _run(self, held: IO[bytes], *, hope_sorted: bool) -> None:
        self.pipeline = Pipeline(self.config, self.recorder)
        with closing(Jobs(self.pipeline, self.jobs, held.write)) as jobs:
            curves = read_rates(self.rates, self.config, lambda problem: jobs.add([problem]))
            self.events = -len(curves)
            for block in read_in_order(
                self.paths,
                self.settings,
                lambda problem: jobs.add([problem]),
                extra=curves,
                progress=self._advance,
                hope_sorted=hope_sorted,
                amendments=self.pipeline.amendments,
            ):
                self.events += len(block)
                jobs.observe(block)
            jobs.finish()

    def _advance(self, size: int) -> None:
        self._read += size
        if self.progress:
            self.progress(size)


def _read_back(held: IO[bytes]) -> Iterator[list[Emitted]]:
    with held:
        end = held.tell()
        held.seek(0)
        while held.tell() < end:
            yield pickle.load(held)
