# Helpers for the scripts that run clusters.

step() { printf '\n== %s\n' "$*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }

eventually() {
  local deadline=$((SECONDS + 120))
  until "$@" >/dev/null 2>&1; do
    [ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for: $*"
    sleep 0.2
  done
}

# Whether replica $1 of $cluster has exactly the lines of $work/submitted. Its log is left in $work/log-$1.
has_the_log() {
  "$banyan" log "$cluster" --replica "$1" >"$work/log-$1" &&
    diff <(cut -f 2 "$work/log-$1" | sort) <(sort "$work/submitted")
}

all_have_one_log() {
  for replica in 0 1 2 3; do
    eventually has_the_log "$replica"
    cmp "$work/log-0" "$work/log-$replica"
  done
  echo "all four have the same $(wc -l <"$work/log-0") transactions, each once"
}
