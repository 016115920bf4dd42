name: Campaigns

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

jobs:
  campaigns:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install --editable ".[test]"
      - run: pytest -n auto benchmarks/campaigns
        env:
          OMP_NUM_THREADS: "1"
