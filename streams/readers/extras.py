"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any

from schemas.errors import UnusableInput


def import_extra(module: str, extra: str, file: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0].replace("_", "-")
        raise UnusableInput(
            f"{file}: reading it needs {library}; install Settlewatch's `{extra}` extra, or pip install "
            f"{library}"
        ) from None
