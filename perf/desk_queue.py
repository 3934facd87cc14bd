"""How quickly the desk answers over HTTP when its store is large: python -m perf.desk_queue"""

import argparse
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import requests

from schemas.evidence import Evidence
from schemas.outputs import Alert, Span, WindowRecord, stable_id
from schemas.times import DAY
from settlewatch.desk import reviews
from settlewatch.desk.server import serving
from settlewatch.desk.store import Store
from settlewatch.desk.verification import problems
from settlewatch.desk.web.pages import PAGE_SIZE
from settlewatch.scenarios.catalogue import SCENARIOS
from streams.configuration import Config
from streams.engine.pipeline import run

MARKETS = [
    f"{base}{quote}" for base in ("GBP", "EUR", "USD", "AUD") for quote in ("JPY", "CHF", "CAD", "SEK", "NOK")
]
ALERTS_A_WINDOW = 3
REQUESTS = 15


def outputs(count: int) -> Iterator[Alert | WindowRecord]:
    """Copies of a simulated fix's alert, over twenty markets and as many days as are needed.

    One in a hundred keeps its evidence: the queue never reads that, and it would fill 4 GB.
    """
    replayed = list(run(SCENARIOS["fix-banging"].events(0), Config()))
    alert = [each for each in replayed if isinstance(each, Alert) and each.detector == "fix.banging"][-1]
    record = [each for each in replayed if isinstance(each, WindowRecord)][-1]
    bare = alert.model_copy(update={"evidence": Evidence()})
    record = record.model_copy(update={"detectors": {}, "statistics": {}})
    choose = random.Random(0)
    for index in range(count):
        window, position = divmod(index, ALERTS_A_WINDOW)
        day, market = divmod(window, len(MARKETS))
        span = {"start": record.start - day * DAY, "end": record.end - day * DAY}
        if position == 0:
            yield record.model_copy(
                update={"id": stable_id("window", window), "market": MARKETS[market], **span}
            )
        own = {
            "severity": choose.choices(["low", "medium", "high"], [7, 2, 1])[0],
            "participants": [f"P{choose.randrange(500):03}"],
        }
        yield (bare if index % 100 else alert).model_copy(
            update={"id": stable_id(index), "market": MARKETS[market], "window": Span(**span), **own}
        )


def measure(path: Path, count: int) -> None:
    with Store(path) as store:
        began = time.process_time()
        store.add(outputs(count))
        print(
            f"Stored {count:,} alerts in {time.process_time() - began:.0f} CPU s; "
            f"{path.stat().st_size / 1e6:,.0f} MB"
        )
        keys = store.column("SELECT key FROM alerts ORDER BY rowid")
        with store.transaction():
            for key in keys[::10]:
                reviews.close(store, key, reviews.SYSTEM, "explained", "")
        began = time.process_time()
        assert not problems(store)
        print(f"Verified them in {time.process_time() - began:.0f} CPU s")
    pages = {
        "Open queue": "/",
        "Last page": f"/?state=all&page={max(1, count // PAGE_SIZE)}",
        "Severity and market": "/?severity=high&market=EURCHF",
        "One participant": "/?state=all&participant=P123",
        "Text search with no match": "/?state=all&search=absent",
        "Text search matching all": "/?state=all&search=window",
        "Alert with its charts": f"/alerts/{keys[0]}",
        "Calendar": "/calendar",
        "Metrics": "/metrics",
    }
    print(f"{'Page':<28}{'Median ms':>10}{'CPU ms':>10}")
    with serving(path, Config(), "127.0.0.1", 0) as url:
        for name, page in pages.items():
            waits, work = [], []
            for _ in range(REQUESTS):
                began, used = time.perf_counter(), time.process_time()
                requests.get(url + page, timeout=60).raise_for_status()
                waits.append(time.perf_counter() - began)
                work.append(time.process_time() - used)
            print(
                f"{name:<28}{statistics.median(waits) * 1000:>10.0f}{statistics.median(work) * 1000:>10.0f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alerts", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder, "alerts.db"), parser.parse_args().alerts)
