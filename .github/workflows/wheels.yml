# Builds the wheels, and tests them on each system and each Python. It publishes nothing.
name: wheels

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    # Each Monday, to meet Polars' pre-releases early.
    - cron: "0 5 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install "cibuildwheel>=4,<5"
      - run: python -m cibuildwheel --output-dir wheels
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.system }}
          path: wheels/*.whl

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
        polars: [release]
        include:
          - {system: ubuntu-24.04-arm, python: "3.13", polars: release}
          - {system: ubuntu-latest, python: "3.13", polars: pre-release}
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    env:
      OMP_NUM_THREADS: "1"
      OPTBIN_ENGINES: quick
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v5
        with:
          name: wheels-${{ matrix.system }}
          path: wheels
      - name: Install the wheel that suits this machine, and remove the source beside it
        run: |
          python -m pip install --no-index --no-deps --find-links wheels polars-optbin
          rm -r polars_optbin
          python -m pip install --find-links wheels "polars-optbin[all,test]"
      - if: matrix.polars == 'pre-release'
        run: python -m pip install --upgrade --pre polars
      - run: python -c "import polars_optbin as ob; assert ob.backend() == 'compiled'"
      - run: python -m pytest --quiet --numprocesses auto --dist loadgroup
