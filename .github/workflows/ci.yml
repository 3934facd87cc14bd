name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0  # a test installs from this checkout's git URL
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run
