"""Prints pip constraints: each dependency at the lowest version that we declare, and the rest as pinned."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
# The lowest versions of their users need older releases of these than the pins.
FOLLOWERS = {"pydantic-core", "multidict"}


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def lowest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        each
        for name, own in project["optional-dependencies"].items()
        if name not in ("dev", "test")
        for each in own
    ]
    floors = {}
    for requirement in (*project["dependencies"], *extras):
        if not requirement.startswith("settlewatch"):
            floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
            assert floor, f"{requirement} declares no lowest version"
            floors[normal(floor[1])] = floor[2]
    return floors


if __name__ == "__main__":
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    versions = {normal(name): version for name, version in pins.items()} | lowest()
    print("\n".join(f"{name}=={version}" for name, version in versions.items() if name not in FOLLOWERS))
