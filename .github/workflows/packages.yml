# Builds the addons for every platform, and packs them with the packages. It publishes nothing.
name: Packages

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  addons:
    strategy:
      fail-fast: false
      matrix:
        # An addon needs a glibc as new as the one it was built on, so Linux uses the oldest runners.
        include:
          - { platform: linux-x64, runner: ubuntu-22.04 }
          - { platform: linux-arm64, runner: ubuntu-22.04-arm }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: darwin-arm64, runner: macos-15 }
    name: ${{ matrix.platform }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: rustup toolchain install stable --profile minimal --no-self-update && rustup default stable
      - run: npm run build:addons
      - uses: actions/upload-artifact@v5
        with:
          name: addons-${{ matrix.platform }}
          # With its stamp, an addon is not built again where it is unpacked.
          path: packages/*/*.${{ matrix.platform }}.node*
          if-no-files-found: error
      - name: Install the tarballs and run programs on them
        run: npm run check:packages -- install.check

  tarballs:
    needs: addons
    runs-on: ubuntu-22.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/download-artifact@v5
        with:
          pattern: addons-*
          merge-multiple: true
          path: packages
      # Cargo lists the licences of the crates in the addons.
      - run: rustup toolchain install stable --profile minimal --no-self-update && rustup default stable
      - run: npm run pack -- --out tarballs/folder
      - run: npm run pack -- --out tarballs/registry --for-registry
      - uses: actions/upload-artifact@v5
        with:
          name: tarballs
          path: tarballs
          if-no-files-found: error
