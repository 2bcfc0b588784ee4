name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, python: "3.11", lint: "1"}
          - {os: ubuntu-latest, python: "3.11", resolution: lowest-direct}
          - {os: ubuntu-latest, python: "3.13"}
          - {os: ubuntu-latest, python: "3.15"}
          - {os: macos-latest, python: "3.13"}
          - {os: windows-latest, python: "3.13"}
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg flac lame wavpack
      - if: runner.os == 'macOS'
        run: brew install flac lame wavpack
      - run: bash .ci/test
        shell: bash
        env:
          PYTHON: python
          INSTALL_BROWSER: "1"
          LINT: ${{ matrix.lint }}
          RESOLUTION: ${{ matrix.resolution }}
