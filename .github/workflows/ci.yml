name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint
      - run: make docs

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'macOS'
        run: brew install libomp
      - if: runner.os != 'Windows'
        run: make test
      # Windows has no make. These are the README's commands for it.
      - if: runner.os == 'Windows'
        shell: cmd
        run: |
          python -m venv .venv || exit /b
          call .venv\Scripts\activate
          pip install -c constraints.txt -e ".[cluster,dev]" || exit /b
          pytest -n 2
