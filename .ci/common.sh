# Helpers that the scripts of this folder share.

step() { printf '\n== %s\n' "$*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }

eventually() {
  local deadline=$((SECONDS + 120))
  until "$@" >/dev/null 2>&1; do
    [ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for: $*"
    sleep 0.2
  done
}

# Runs the command after $1, which must fail and say $1.
refuses() {
  local words=$1 said
  shift
  if said=$("$@" 2>&1); then fail "$* was not refused"; fi
  grep -F "$words" <<<"$said" || fail "$* said: $said"
}

# Whether replica $1 of $cluster has exactly the lines of $work/submitted. Its log is left in
# $work/log-$1.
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

# Runs a command as the manual writes it, but with each word that is a key of `own_names` replaced.
# The manual's names could be those of somebody's real images and stacks.
declare -A own_names
with_own_names() {
  local word words=()
  for word; do words+=("${own_names[$word]:-$word}"); done
  "${words[@]}"
}

# Starts the calling script again in namespaces of its own, where it has no way out to any network,
# and where every process that it starts ends with it. Its arguments are the script's.
isolate() {
  [ -z "${BANYAN_IN_NAMESPACES:-}" ] || return 0
  local unshare=(unshare --net --mount --pid --fork --kill-child --mount-proc)
  [ "$(id -u)" = 0 ] || unshare+=(--map-root-user)
  if ! "${unshare[@]}" true; then
    echo "skipped: this machine allows no namespaces" >&2
    exit 0
  fi
  BANYAN_IN_NAMESPACES=yes exec "${unshare[@]}" "$0" "$@"
}
