name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  linux:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup default 1.95
      - run: sudo apt-get update -q && sudo apt-get install -y -q musl-tools flex bison dpkg-dev
      - run: make dist
      - run: sudo packaging/test
      - run: cd dist && sha256sum skewscope* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --notes "" dist/*
        env:
          GH_TOKEN: ${{ github.token }}
