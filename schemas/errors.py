"""The error that people see."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class UnusableInput(ValueError):
    """A file, option or setting that the job cannot use. The message names the cause and the cure."""


def explain(error: "ValidationError", *, skip: int = 0) -> str:
    """A validation error on one line. `skip` drops that many leading parts of each field's path."""
    causes = []
    for problem in error.errors(include_url=False)[:3]:
        field = ".".join(str(part) for part in problem["loc"][skip:])
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            message = "unknown key"
        causes.append(f"{field}: {message}" if field else message)
    return "; ".join(causes)
