"""Tells the person at the terminal about notices and rejected records, without flooding it."""

from collections import Counter

from schemas.outputs import Notice, Rejected
from settlewatch.cli.terminal import warn
from streams.engine.notices import SeenNotices

_SHOWN = 10


class Problems:
    def __init__(self) -> None:
        self._notices = SeenNotices()
        self._rejected: Counter[str] = Counter()

    def report(self, problem: Notice | Rejected) -> None:
        if isinstance(problem, Notice):
            if self._notices.is_new(problem):
                warn(problem.message)
        elif problem.cause == "file":
            warn(f"file not used: {problem.reason}")
        else:
            self._rejected[problem.cause] += 1
            if self._rejected.total() <= _SHOWN:
                warn(f"rejected {problem.source}: {problem.reason}")

    def conclude(self) -> None:
        if self._rejected.total() > _SHOWN:
            causes = ", ".join(f"{count:,} {cause}" for cause, count in self._rejected.most_common())
            warn(
                f"{self._rejected.total():,} records were rejected ({causes}); `replay --json` lists them all"
            )
