name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: >-
          sudo apt-get update && sudo apt-get install -y --no-install-recommends
          valgrind texlive-latex-extra texlive-fonts-recommended cm-super dvipng
      - run: bash .ci/run

  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install -e ".[test]"
      - run: pytest -q -n 2

  conda:
    runs-on: ubuntu-latest
    defaults:
      run:
        shell: bash -el {0}  # a login shell activates the environment
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: mamba-org/setup-micromamba@v3
        with:
          environment-file: environment.yml
      - run: opbench --version | grep -E 'kernel (generic|avx)'
      - run: opbench report --figure 1a
      - run: asv machine --yes
      - run: asv run --bench work.Tall

  oldest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.10"
      - run: pip install -e '.[asv,matlab,sklearn,xls]' numpy==1.26.4 scipy==1.10.1 hatchling hypothesis pytest pytest-xdist pyyaml 'ruff>=0.17,<0.18' xlwt
      - run: pytest -q -n 2
      - run: opbench verify reports/reference

  newest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.15"
      - run: make test
      - run: make verify

  gate:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y valgrind
      - run: pip install '.[asv]'
      # HEAD is the pull request merged into its base, which is its first parent.
      - run: opbench compare HEAD^ HEAD --markdown comparison.md
      - if: always()
        run: if [ -f comparison.md ]; then cat comparison.md >> "$GITHUB_STEP_SUMMARY"; fi
      - if: failure()
        uses: actions/upload-artifact@v7
        with:
          name: gate-logs-and-profiles
          path: |
            .asv/compare/*.log
            .asv/compare/profiles/
          include-hidden-files: true
