name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # The check of compatibility needs the first release's commit.
          fetch-depth: 0
      - run: rustup update stable
      - run: .ci/run

  macos:
    runs-on: macos-15
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo test --locked

  binaries:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [linux, macos]
    strategy:
      matrix:
        include:
          - {os: ubuntu-24.04, platform: linux-x86_64}
          - {os: macos-15, platform: macos-arm64}
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo build --release --locked
      # An archive keeps the program's permission to run.
      - run: tar -czf banyan-${{ matrix.platform }}.tar.gz LICENSE -C target/release banyan
      - uses: actions/upload-artifact@v4
        with:
          name: banyan-${{ matrix.platform }}
          path: banyan-${{ matrix.platform }}.tar.gz
