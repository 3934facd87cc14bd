"""Writes a small file and reads it back as events."""

import msgspec
import pytest

from schemas.errors import UnusableInput
from schemas.reading import ReadSettings
from streams.readers.recognition import read_feed


class Read:
    def __init__(self, path, **settings):
        batches = list(read_feed(path, ReadSettings(**settings)))
        self.events = [event for batch in batches for event in batch.events]
        self.rejects = [reject for batch in batches for reject in batch.rejects]
        self.notices = "\n".join(notice.message for batch in batches for notice in batch.notices)

    def of(self, kind):
        return [event for event in self.events if event.type == kind]

    def values(self, *fields, kind=None):
        return [
            tuple(msgspec.structs.asdict(event).get(field) for field in fields)
            for event in (self.of(kind) if kind else self.events)
        ]


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, content, **settings):
    return Read(write(path, content), **settings)


def refusal(path, content=None, **settings):
    with pytest.raises(UnusableInput) as raised:
        Read(path if content is None else write(path, content), **settings)
    return str(raised.value).replace(str(path), "FILE")
