"""A history in files, which a study may read more than once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from schemas.reading import ReadSettings
from schemas.records import Record
from streams.configuration import Config
from streams.readers.files import Report, read_in_order, read_rates


@dataclass(frozen=True)
class HistoryFiles:
    paths: Sequence[Path]
    config: Config
    settings: ReadSettings
    report: Report
    rates: Path | None = None

    def chunks(self, *, again: bool = False) -> Iterator[list[Record]]:
        """Events in the engine's order. Problems are not reported `again`."""
        report: Report = (lambda problem: None) if again else self.report
        curves = read_rates(self.rates, self.config, report)
        return (block.events for block in read_in_order(self.paths, self.settings, report, extra=curves))
