"""The live index: one reading, and what the all-day detectors make of it."""

from typing import Any

from detectors.vix.filtering import filtered
from detectors.vix.tape import rate_caveat
from detectors.vix.variance import NoIndex
from schemas.outputs import Emitted, Notice
from schemas.times import format_time
from streams.monitors.vix.chain import index_of
from streams.monitors.vix.part import Part
from streams.monitors.vix.publications import PublicationWatch
from streams.monitors.vix.resistant import resistant_reading
from streams.monitors.vix.state import QUIET
from streams.monitors.vix.tails import TailWatch


class LiveIndex(Part):
    def read(self, time: int, tails: TailWatch, publications: PublicationWatch) -> list[Emitted]:
        state, day, benchmark = self.state, self.day, self.benchmark
        try:
            books = self.chain.terms(day.terms, day.start)
            index = index_of(books, state.curve, time, benchmark)
        except NoIndex as refusal:
            return self._notice(refusal.cause, f"has no value at {format_time(time)}: {refusal}")
        caveat = rate_caveat(state.curve, day.today)
        outputs = self._notice("old rates" if state.curve else "no rates", caveat) if caveat else []
        overnight = time <= day.hours[0][1]
        state.baseline = filtered(state.baseline, time, index.value, overnight=overnight)
        state.recent = [reading for reading in state.recent if time - reading[0] <= QUIET]
        state.recent.append((time, index.value, state.baseline.value))
        detail: dict[str, Any] = {
            "filtered": state.baseline.value,
            "bid": index.bid,
            "ask": index.ask,
            "strike_count": index.strike_count,
            "rates": "curve" if state.curve else "none",
            "terms": index.describe_terms(strikes=benchmark.strikes_in_readings),
        }
        if (published := state.publications.latest) and time - published.time <= QUIET:
            detail["published"] = published.value
        outputs.append(self.verdicts.reading("vix", time, index.value, final=True, detail=detail))
        outputs += resistant_reading(benchmark, self.verdicts, time, index)
        return outputs + tails.follow(time, index, books) + publications.compare(time)

    def _notice(self, cause: str, message: str) -> list[Emitted]:
        if cause == self.state.last_notice:
            return []
        self.state.last_notice, name = cause, self.benchmark.name
        return [Notice(f"{name} {self.benchmark.market} {cause}", f"{name} {message}")]
