# Runs the README's commands on each system, and the linters.
name: Tests

on:
  pull_request:
  push:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  MPLBACKEND: Agg

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make build
      - name: Download 20 Newsgroups, without which some tests skip
        run: .venv/bin/python -c "from sklearn.datasets import fetch_20newsgroups as f; f()"
      - run: make test
      - run: make lint
        if: ${{ !cancelled() }}

  macos:
    runs-on: macos-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make demo
      - run: make test ARGS="tests/stored tests/kernels tests/estimators"

  windows:
    runs-on: windows-latest
    timeout-minutes: 60
    defaults:
      run:
        shell: cmd
    env:
      PY_PYTHON: "3.13" # the version that `py` starts
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      # One command a step, because cmd reports only the last one's failure.
      - run: py -m venv .venv
      - run: .venv\Scripts\python -m pip install --editable ".[test]"
      - run: .venv\Scripts\python examples\plot_grid_search.py
      - run: .venv\Scripts\python -m pytest tests\stored tests\kernels tests\estimators
