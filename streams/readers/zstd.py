"""A zstd stream that notices being cut short, which the library's own reader takes for the end."""

from io import RawIOBase
from typing import IO, Any

# Four bytes can unpack to 128 kB, so this much input yields at most 32 MB.
_INPUT_BYTES = 1024


class ZstdFrames(RawIOBase):
    def __init__(self, packed: IO[bytes], zstandard: Any) -> None:
        self._packed = packed
        self._zstandard = zstandard
        self._frame: Any = None
        self._unused = b""
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            data, self._unused = self._unused or self._packed.read(_INPUT_BYTES), b""
            if not data:
                if self._frame:
                    raise EOFError("it ends inside a zstd frame")
                return 0
            self._frame = self._frame or self._zstandard.ZstdDecompressor().decompressobj()
            try:
                self._ready = memoryview(self._frame.decompress(data))
            except self._zstandard.ZstdError as error:
                raise OSError(str(error)) from None
            if self._frame.eof:
                self._unused, self._frame = self._frame.unused_data, None
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count
