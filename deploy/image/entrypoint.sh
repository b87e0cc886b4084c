#!/bin/sh
# Runs a command with the kernels that were compiled into the image.
set -eu

# numba compiles for the exact model of processor, and starts again on any other. Nearly every
# x86-64 server has level v3 (AVX2 and FMA), so code for that level serves on all of them. A
# processor that lacks it would crash on such code, and is left to compile its own.
if [ -z "${NUMBA_CPU_NAME:-}" ] &&
  /lib64/ld-linux-x86-64.so.2 --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
  export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi

exec "$@"
