name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Every test and every way to install, with the real servers and shells.
  linux:
    runs-on: ubuntu-latest
    container: node:24-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - run: git config --global --add safe.directory '*'
      # .ci/run uses micromamba to install MinIO, which Debian does not package.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
          generate-run-shell: false
          micromamba-binary-path: /usr/local/bin/micromamba
      - run: bash .ci/run

  # The tests that need Linux, or a program that is missing, report themselves as skipped.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      # The extraction tests make their archives with GNU tools; the smoke test extracts here.
      - run: deno task test --ignore=tests/sink/extract
      - run: deno task compile
      - run: deno task smoke dist/haul*
