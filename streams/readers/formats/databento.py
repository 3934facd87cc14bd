"""Databento's DBN files, and the CSV that it exports."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from schemas.times import DAY, to_datetime
from streams.readers.decoding import Batch, decode_rows
from streams.readers.extras import import_extra
from streams.readers.feed import Feed
from streams.readers.formats.databento_records import NOT_USED, USED, Translator
from streams.readers.instruments import Instruments

_PIECE_BYTES = 1 << 18
_MOST_METADATA_BYTES = 64 << 20
_SYMBOL_MAPPING = 22


def recognises(feed: Feed) -> bool:
    head = feed.source.head
    return head.startswith(b"DBN") and head[3:4] < b"\t"


def read(feed: Feed) -> Iterator[Batch]:
    feed.format = "Databento DBN"
    translator, symbols, numbers = Translator(Instruments(feed)), _Symbols(), count(1)
    passed_over, used = 0, False
    for records in _decoded(feed, symbols):
        events, places = [], []
        for record, number in zip(records, numbers, strict=False):
            kind = int(record.rtype)
            if kind in USED:
                own = translator.events(record, symbols.of(record))
                events += own
                places += [number] * len(own)
                used = True
            elif kind == _SYMBOL_MAPPING:
                symbols.live[record.instrument_id] = record.stype_out_symbol
            else:
                passed_over += 1
        yield decode_rows(events, feed.name, places)
    rest = translator.finish()
    yield decode_rows(rest, feed.name, [next(numbers) - 1] * len(rest))
    if not used:
        raise feed.no_events(f"it holds {passed_over:,} records of {symbols.schema}, {NOT_USED}")


def _decoded(feed: Feed, symbols: "_Symbols") -> Iterator[list[Any]]:
    dbn = import_extra("databento_dbn", "databento", feed.name)
    if int.from_bytes(feed.source.head[4:8], "little") > _MOST_METADATA_BYTES:
        raise feed.refusal(
            f"its metadata is larger than {_MOST_METADATA_BYTES >> 20} MB; fetch fewer symbols"
        )
    decoder, begun = dbn.DBNDecoder(), False
    for block in feed.source.blocks():
        for start in range(0, len(block), _PIECE_BYTES):
            try:
                decoder.write(block[start : start + _PIECE_BYTES])
                records = decoder.decode()
                if records and isinstance(records[0], dbn.Metadata):
                    symbols.learn(records.pop(0))
                    feed.format, begun = f"Databento DBN: {symbols.schema}", True
            except BaseException as error:
                # On some damage the library panics, which is not an `Exception`.
                if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                    raise
                raise feed.refusal(f"it is damaged ({error}); fetch it again") from None
            yield records
    if decoder.buffer() or not begun:
        raise feed.refusal("it ends inside a record; fetch it again")


class _Symbols:
    """An instrument's number stands for a symbol only on certain days."""

    def __init__(self) -> None:
        self.schema = "several schemas"
        self.live: dict[int, str] = {}
        self._spans: dict[str, list[tuple[Any, Any, str]]] = {}
        self._known: dict[tuple[int, int], str] = {}

    def learn(self, metadata: Any) -> None:
        self.schema = str(metadata.schema or self.schema)
        inverse = str(metadata.stype_in) == "instrument_id"
        for asked, spans in metadata.mappings.items():
            for span in spans:
                number, symbol = (asked, span["symbol"]) if inverse else (span["symbol"], asked)
                self._spans.setdefault(number, []).append((span["start_date"], span["end_date"], symbol))

    def of(self, record: Any) -> str:
        key = record.instrument_id, record.ts_recv // DAY
        if key not in self._known:
            day = to_datetime(key[1] * DAY).date()
            spans = self._spans.get(str(key[0]), [])
            self._known[key] = next(
                (symbol for start, end, symbol in spans if start <= day < end), str(key[0])
            )
        return self.live.get(key[0]) or self._known[key]
