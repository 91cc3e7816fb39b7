#!/bin/sh
# The CLI for a libphp from elsewhere: its own php, with ephpm's settings and functions. CMake fills in the path.
php='@LIBPHP@/bin/php'
if [ ! -x "$php" ]; then
  echo "The libphp that ephpm was set up with has no command line: $php does not exist." >&2
  exit 1
fi
[ "${1:-}" = -n ] && exec "$php" "$@"
[ -z "${_EPHPM_INI:-}" ] || set -- -d "$_EPHPM_INI" "$@"
[ -z "${_EPHPM_INI_FILE:-}" ] || set -- -c "$_EPHPM_INI_FILE" "$@"
exec "$php" -d "extension='${0%/*}/../ext/ephpm.so'" "$@"
