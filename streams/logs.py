"""Structured logs: one JSON object a line on stderr."""

import json
import logging

from schemas.times import MILLISECOND, format_time

_STANDARD = {*logging.makeLogRecord({}).__dict__, "message", "asctime", "data"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": format_time(int(record.created * 1000) * MILLISECOND),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        entry |= {key: value for key, value in record.__dict__.items() if key not in _STANDARD}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for ours in ("settlewatch", __package__):
        logging.getLogger(ours).setLevel(logging.INFO)
    # Faust's services log their every step under the module of their class.
    logging.getLogger(f"{__package__}.kafka.driver").setLevel(logging.WARNING)
    # These log every retry while a broker is away. The service reports the outage once itself.
    for client in ("kafka", "aiokafka"):
        logging.getLogger(client).setLevel(logging.CRITICAL)
