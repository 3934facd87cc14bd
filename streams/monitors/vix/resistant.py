"""The manipulation-resistant index as a live reading, where a fitted model is configured."""

from detectors.studies.resistant_index import resistant_value
from detectors.vix.calendar import trading_day
from detectors.vix.index import Index
from detectors.vix.variance import NoIndex
from schemas.benchmarks.vix import VixBenchmark
from schemas.outputs import Emitted, Notice
from streams.monitors.verdicts import Verdicts


def resistant_reading(benchmark: VixBenchmark, verdicts: Verdicts, time: int, index: Index) -> list[Emitted]:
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
