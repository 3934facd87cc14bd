"""The live index: one reading, and what the all-day detectors make of it."""

from typing import Any

from detectors.core.rates import rate_caveat
from detectors.core.variance import NoIndex
from detectors.core.verdicts import Verdicts
from detectors.vix.calendar import trading_day
from detectors.vix.chain import index_of
from detectors.vix.component import VixComponent
from detectors.vix.filtering import filtered
from detectors.vix.index import VixIndex
from detectors.vix.publication_watch import PublicationWatch
from detectors.vix.resistant_index import resistant_value
from detectors.vix.settings import VixBenchmark
from detectors.vix.state import QUIET
from detectors.vix.tail_watch import TailWatch
from schemas.outputs import Emitted, Notice
from schemas.times import format_time


class LiveIndex(VixComponent):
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


def resistant_reading(
    benchmark: VixBenchmark, verdicts: Verdicts, time: int, index: VixIndex
) -> list[Emitted]:
    model = benchmark.quadrature_model
    if model is None:
        return []
    try:
        value = resistant_value(model, index)
    except NoIndex as refusal:
        key = f"{benchmark.name} {benchmark.market} resistant {refusal.cause}"
        return [Notice(key, f"{benchmark.name} has no resistant value: {refusal}")]
    detail = {
        "gap": index.value - value,
        "fitted_to": model.last_day.isoformat(),
        # A model that has seen this day or later ones knows what was not known at the time.
        "hindsight": trading_day(time) <= model.last_day,
    }
    return [verdicts.reading("vix_resistant", time, value, final=True, detail=detail)]
