"""The CFTC's Commitments of Traders reports, which hold no events."""

from collections.abc import Iterator

from streams.decoding import Batch
from streams.feeds.tables.meaning import Meaning


def recognises(meaning: Meaning) -> bool:
    return meaning.columns.named("cftccontractmarketcode") is not None


def read(meaning: Meaning) -> Iterator[Batch]:
    meaning.feed.format = "CFTC Commitments of Traders"
    raise meaning.feed.no_events(
        "it is a weekly CFTC report, not market events; `settlewatch study cot` reads it"
    )
