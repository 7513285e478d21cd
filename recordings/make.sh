#!/usr/bin/env bash
# Makes the shipped recordings from the topologies beside them, and the manual's pictures from
# those.
set -euo pipefail
cd "$(dirname "$0")/.."

for topology in recordings/*.yaml; do
  cargo run --quiet -- run "$topology" --mode sim --headless --duration 25s --record "${topology%.yaml}.new" --force
done
# Replacing them one by one would rebuild the binary, which holds them, each time.
for fresh in recordings/*.new; do
  mv "$fresh" "${fresh%.new}.banyan"
done
cargo run --quiet -- export recordings/dropped-votes.banyan --to svg --view messages --round 5 --size 120x36 --force -o docs/dashboard.svg
cargo run --quiet -- export recordings/fast-path.banyan --to diagram --round 3 --force -o docs/round.svg
python3 recordings/animate.py "${CARGO_TARGET_DIR:-target}/debug/banyan" recordings/equivocation.banyan 2 19 --size 100x24 >docs/demo.svg
