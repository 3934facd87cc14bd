"""Rules of CONTRIBUTING.md that no linter holds."""

import ast
import re
from collections import Counter

from detectors.registry import catalogue
from tests.support import ROOT


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for package in ("schemas", "detectors", "streams", "settlewatch")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_threshold_is_explained():
    fields = {
        f"{name}.{key}": field
        for name, detector in catalogue().items()
        for key, field in detector.parameters.model_fields.items()
        if key != "enabled"
    }
    assert [name for name, field in fields.items() if not field.description] == []


def test_links_between_pages_lead_somewhere():
    broken = []
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            text = target.read_text(encoding="utf-8") if anchor and target.is_file() else ""
            headings = [
                re.sub(r"[^\w -]", "", each).replace(" ", "-")
                for each in re.findall(r"^#+ (.*)", text.lower(), re.M)
            ]
            if not target.exists() or (anchor and anchor not in headings):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []
