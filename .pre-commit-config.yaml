# The tools come from .venv, at the versions that CI uses.
repos:
  - repo: local
    hooks:
      - id: check
        name: ruff, mypy and import-linter
        entry: make check
        language: system
        types_or: [python, toml]
        pass_filenames: false
