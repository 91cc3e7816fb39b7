# For a tag such as v1.2.3: tests and packs on both CPUs, and attaches the packages to a draft release.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  package:
    strategy:
      matrix:
        include:
          - { arch: x64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    # A package runs on the glibc that it was built with, and on later ones. The tests need user namespaces.
    container:
      image: node:20-bookworm
      options: --init --privileged
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag is the version
        run: test "v$(node -p 'require("./package.json").version')" = "$GITHUB_REF_NAME"
      - name: Build
        run: git config --global --add safe.directory "$PWD" && scripts/setup --optimize --with test
      - name: Test
        run: node dist/scripts/test.js --concurrency 2
      - name: Pack
        run: mv "$(npm pack --silent)" "ephpm-${GITHUB_REF_NAME#v}-linux-${{ matrix.arch }}.tgz"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.arch }}
          path: ephpm-*-linux-*.tgz
          if-no-files-found: error

  release:
    needs: package
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum ./*.tgz > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" ./*.tgz SHA256SUMS --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
