name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: ${{ matrix.platform }}
    strategy:
      # A failure on one platform must not keep the other's binary from the release.
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-24.04, platform: linux-x86_64}
          - {os: macos-15, platform: macos-arm64}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          # The check of compatibility needs the releases' commits.
          fetch-depth: 0
      - run: rustup update stable
      - if: runner.os == 'Linux'
        run: npm install --global oxlint
      - if: runner.os == 'Linux'
        run: .ci/run
      - if: runner.os == 'Linux'
        run: .ci/full
      - if: runner.os == 'Linux'
        run: mkdir target/site && cp target/web/banyan.html target/site/index.html
      - if: runner.os == 'Linux'
        uses: actions/upload-pages-artifact@v3
        with:
          path: target/site
      - if: runner.os == 'macOS'
        # The tests' clusters share one process, and macOS allows that only 256 open files at first.
        run: ulimit -n 10240 && cargo test --locked
      - if: startsWith(github.ref, 'refs/tags/v')
        # An archive keeps the program's permission to run.
        run: |
          cargo build --release --locked
          tar -czf banyan-${{ matrix.platform }}.tar.gz LICENSE -C target/release banyan
      - if: startsWith(github.ref, 'refs/tags/v')
        uses: actions/upload-artifact@v4
        with:
          name: banyan-${{ matrix.platform }}
          path: banyan-${{ matrix.platform }}.tar.gz

  # Publishes the page that .ci/full has built and tested, if the repository has opted in.
  page:
    if: github.event_name == 'push' && github.ref == 'refs/heads/main' && vars.PUBLISH_PAGE == 'true'
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      pages: write
      id-token: write
    concurrency: page
    environment:
      name: github-pages
      url: ${{ steps.publish.outputs.page_url }}
    steps:
      - id: publish
        uses: actions/deploy-pages@v4

  # Attaches the binary of each platform that has passed its tests. Only this job may write.
  release:
    if: ${{ !cancelled() && startsWith(github.ref, 'refs/tags/v') }}
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: banyan-*
          merge-multiple: true
      # The first line fails if no platform has passed. The release may exist from a first attempt.
      - run: |
          sha256sum banyan-*.tar.gz >SHA256SUMS
          gh release view "$GITHUB_REF_NAME" >/dev/null 2>&1 ||
            gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" --clobber banyan-*.tar.gz SHA256SUMS
