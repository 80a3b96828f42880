# docs/install.md says which of these jobs' setups have been tried.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # PyPI's torch brings gigabytes of CUDA libraries, which a runner has no use for.
  PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

jobs:
  full:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: .ci/run
        env:
          MORDRED_EXPORT_ALL: 1

  quick:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - {name: macOS, os: macos-latest, python: "3.13", versions: --constraint constraints.txt}
          - {name: Windows, os: windows-latest, python: "3.12", versions: --constraint constraints.txt}
          - {name: newest versions, os: ubuntu-latest, python: "3.13", versions: --resolution highest}
          - {name: oldest versions, os: ubuntu-latest, python: "3.11", versions: --resolution lowest-direct}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: brew install libomp
        if: runner.os == 'macOS'
      - run: python -m pip install uv
      - run: uv pip install --system --torch-backend cpu ${{ matrix.versions }} --editable .
      - run: uv pip install --system pytest hypothesis
      - run: mordred list
      - run: mordred train dataset=demand trainer.max_steps=20 origins=3 output_dir=run
      - run: mordred forecast checkpoint=run
      - run: pytest tests/data tests/test_configs.py tests/test_stored_formats.py
