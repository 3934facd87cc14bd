"""Says whether an alert's recording gives that alert again, and how it differs if not."""

from importlib.metadata import version

from schemas.outputs import Alert
from settlewatch.cli.terminal import print_json, printable
from settlewatch.desk.database import Database
from settlewatch.desk.recordings import RecordingDamaged
from settlewatch.desk.rejudging import reproduce

_SHOWN_WHOLE = ("status", "severity", "participants", "summary", "score", "p_value")


def show_reproduction(database: Database, alert: Alert, *, json: bool) -> bool:
    again = None
    try:
        same, alert, again, recording = reproduce(database, alert)
    except RecordingDamaged as damage:
        same, problems = False, [str(damage)]
    else:
        problems = [] if same else _differences(alert, again)
        if not same and recording.product != version("settlewatch"):
            problems.append(f"version {recording.product} judged it, and this is {version('settlewatch')}")
    if json:
        given = again and again.model_dump(mode="json")
        print_json(
            {"id": alert.id, "revision": alert.revision, "same": same, "problems": problems, "alert": given}
        )
    elif same:
        print(
            printable(
                f"Reproduced: the recording gives alert {alert.id} as revision {alert.revision} has it."
            )
        )
    else:
        print(
            *map(printable, [f"NOT REPRODUCED: alert {alert.id}, revision {alert.revision}", *problems]),
            sep="\n  ",
        )
    return same


def _differences(stored: Alert, again: Alert | None) -> list[str]:
    if again is None:
        return ["the recording gives no such alert"]
    before, after = (own.model_dump(mode="json", exclude={"revision", "time"}) for own in (stored, again))
    return [
        f"{name} was {before[name]!r}, and is now {after[name]!r}"
        if name in _SHOWN_WHOLE
        else f"{name} differs"
        for name in before
        if before[name] != after[name]
    ]
