name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      matrix:
        # "native": the runner can execute what it builds.
        include:
          - { target: x86_64-unknown-linux-gnu, os: ubuntu-latest, native: true, suffix: "" }
          - { target: aarch64-unknown-linux-gnu, os: ubuntu-24.04-arm, native: true, suffix: "" }
          - { target: aarch64-apple-darwin, os: macos-latest, native: true, suffix: "" }
          - { target: x86_64-apple-darwin, os: macos-latest, native: false, suffix: "" }
          - { target: x86_64-pc-windows-msvc, os: windows-latest, native: true, suffix: .exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    env:
      TARGET: ${{ matrix.target }}
      OUTPUT: dist/haul-${{ matrix.target }}${{ matrix.suffix }}
    steps:
      - uses: actions/checkout@v6
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Check that the tag is haul's version
        run: test "$(deno run -A main.ts --version)" = "haul ${GITHUB_REF_NAME#v}"
      - run: deno task compile --target "$TARGET" --output "$OUTPUT"
      - if: matrix.native
        run: deno task smoke "$OUTPUT"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: ${{ env.OUTPUT }}
          if-no-files-found: error

  publish:
    needs: build
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
      - run: sha512sum haul-* > SHA512SUMS
      - run: gh release create "$GITHUB_REF_NAME" haul-* SHA512SUMS --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
