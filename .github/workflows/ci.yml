# Every job calls a script of the repository, which installs what it needs. To repeat a failure, run
# that script.
name: CI

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  change:
    name: ${{ matrix.script }}
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container: &debian
      # The scripts name Debian 12's packages. A fixed Rust keeps new lints from failing old code.
      image: rust:1.95-bookworm
      # The tests mount file systems and attach a debugger, and Swift lives in a root of its own.
      options: --init --privileged
    strategy:
      fail-fast: false
      matrix:
        script: [.ci/run, ci/swift]
    steps: &steps
      - uses: actions/checkout@v4
      - run: rustup component add clippy rustfmt
      - run: ${{ matrix.script }}

  weekly:
    name: ${{ matrix.script }}
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 360
    container: *debian
    strategy:
      fail-fast: false
      matrix:
        script: [ci/platforms, ci/stress]
    steps: *steps
