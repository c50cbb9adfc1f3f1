name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    outputs:
      fingerprints: ${{ steps.fingerprints.outputs.lines }}
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # one check installs from this clone's git URL
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: bash .ci/run
      - id: fingerprints
        run: |
          .venv/bin/python tools/fingerprints.py >fingerprints.txt
          { echo 'lines<<END'; cat fingerprints.txt; echo END; } >>"$GITHUB_OUTPUT"

  # On Ubuntu, .ci/run skips the emulated aarch64. A real one also has aarch64's weak memory order.
  aarch64:
    needs: checks
    runs-on: ubuntu-24.04-arm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install --only-binary ':all:' '.[glsl]' hypothesis pytest pytest-timeout
      - name: Compare the bytes with those of x86-64
        shell: bash
        env:
          EXPECTED: ${{ needs.checks.outputs.fingerprints }}
        run: python tools/fingerprints.py | diff <(echo "$EXPECTED") -
      - run: pytest tests/frames tests/jit tests/tiler/scheduling/test_recovery.py
