"""A history in files, which a study may read more than once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detectors.core.block import Block
from schemas.reading import ReadSettings
from schemas.records import TradeCancel
from streams.configuration import Config
from streams.engine.amendments import Amendments
from streams.readers.files import Report, read_in_order, read_rates


@dataclass(frozen=True)
class HistoryFiles:
    paths: Sequence[Path]
    config: Config
    settings: ReadSettings
    report: Report
    rates: Path | None = None
    progress: Callable[[int], None] | None = None

    def blocks(self, *, again: bool = False, as_sent: bool = False) -> Iterator[Block]:
        """Events in the engine's order. Problems are not reported `again`.

        Unless `as_sent`, cancels are left out, with the trades that they and corrections withdraw.
        """
        report: Report = (lambda problem: None) if again else self.report
        curves = read_rates(self.rates, self.config, report)
        amendments: dict[str, Amendments] = {}
        options: dict[str, Any] = {
            "extra": curves,
            "progress": self.progress,
            "amendments": None if as_sent else amendments,
        }
        for block in read_in_order(self.paths, self.settings, report, **options):
            if amendments:
                kept = ~block.is_of({TradeCancel})
                for name, rows in block.rows_by_market().items():
                    if name in amendments:
                        kept[rows] &= amendments[name].standing(block[rows])
                block = block.where(kept)
            if block:
                yield block
