#!/bin/sh
# haul. A .tar.gz of Deno and haul's code follows this script; the first run unpacks it.
# A later run starts no program but Deno.
build=@BUILD@

is_private() { [ -d "$1" ] && [ ! -L "$1" ] && [ -O "$1" ]; }
is_ready() { is_private "$1" && [ -x "$1/$build/haul" ] && [ -f "$1/$build/main.js" ]; }

unpack() (
  umask 077
  mkdir -p "$1" 2>/dev/null && is_private "$1" && chmod 700 "$1" 2>/dev/null || exit
  stage=$(mktemp -d "$1/new.XXXXXX") || exit
  trap 'rm -rf "$stage"' EXIT
  trap 'exit 130' HUP INT TERM
  tail -n +@LINE@ <"$0" | tar -xzmof - -C "$stage" 2>/dev/null || exit
  # One rename. It fails if another first run was quicker, or if a cleaner has left half a copy.
  mv "$stage/$build" "$1/" 2>/dev/null || is_ready "$1" || { rm -rf "${1:?}/$build" && mv "$stage/$build" "$1/"; }
  is_ready "$1"
)

haul_cache=${XDG_CACHE_HOME:-${HOME:-/dev/null}/.cache}/haul
if ! is_ready "$haul_cache" && ! unpack "$haul_cache"; then
  haul_cache=${TMPDIR:-/tmp}/haul-$(id -u)
  is_ready "$haul_cache" || unpack "$haul_cache" || {
    echo "haul: cannot unpack itself; set XDG_CACHE_HOME to a folder with 100 MB free that may hold programs, or fetch haul again" >&2
    exit 4
  }
fi

DENO_DIR=$haul_cache/$build/cache DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1 \
  exec "$haul_cache/$build/haul" run -A -q --no-config --no-lock --no-npm --no-remote \
  @HEAP_FLAG@ "$haul_cache/$build/main.js" "$@"
