"""Builds a wheel with one top-level name.

In the repository `schemas`, `detectors` and `streams` stand beside `settlewatch`. Installed under those
names, they would be hidden by a user's own `schemas.py`. So the wheel nests them, and rewrites their imports.
"""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE, NESTED = "settlewatch", ("schemas", "detectors", "streams")
_NAMES = "|".join(NESTED)
_FROM = re.compile(rf"^( *from )((?:{_NAMES})(?:\.\w+)* import )", re.MULTILINE)
_PLAIN = re.compile(rf"^ *import (?:{_NAMES})\b", re.MULTILINE)


class NestPackages(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._staging = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        target = Path(self._staging.name, PACKAGE)
        for name, place in {PACKAGE: target, **{name: target / name for name in NESTED}}.items():
            shutil.copytree(Path(self.root, name), place, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        for module in target.rglob("*.py"):
            source = module.read_text(encoding="utf-8")
            if plain := _PLAIN.search(source):
                raise ValueError(f"{module.relative_to(target)}: write `{plain[0].strip()}` as a from-import")
            module.write_text(_FROM.sub(rf"\1{PACKAGE}.\2", source), encoding="utf-8")
        build_data["force_include"][str(target)] = PACKAGE

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._staging.cleanup()
