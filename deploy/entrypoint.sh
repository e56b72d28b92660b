#!/bin/sh
# Runs framegauge in the image, with the kernels that were compiled when the image was built.
set -eu
kernels="$(dirname "$0")/kernels"

# Numba keys its cache by the exact processor. A broad target lets one build serve other machines, and a processor
# outside it has its own kernels compiled at start.
if [ "$(uname -m)" = aarch64 ]; then
    export NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=
elif grep -qw avx2 /proc/cpuinfo && grep -qw bmi2 /proc/cpuinfo && grep -qw fma /proc/cpuinfo; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi

if [ "${1:-}" = compile-kernels ]; then
    NUMBA_CACHE_DIR="$kernels" python -m framegauge.server.warmup
    # This leaves the bytecode of libraries that only some commands import.
    python -c 'import boto3, framegauge.cli.monitor, framegauge.cli.serve, framegauge.render.plots'
    exec chmod -R a+rX "$kernels"
fi

# Emptied at each start, since a container that was killed leaves its uploads in the volume.
scratch="${TMPDIR:-/tmp}/framegauge-$(uname -n)"
rm -rf "$scratch"
mkdir -m 700 "$scratch" || { echo "framegauge: mount a writable volume at ${TMPDIR:-/tmp}" >&2; exit 2; }
# Numba won't read a cache that it can't write to.
cp -R "$kernels" "$scratch/kernels"
# HOME stays, since boto3 looks for credentials in ~/.aws. It may be read-only, so caches go elsewhere.
export TMPDIR="$scratch" HOME="${HOME:-$scratch}" XDG_CACHE_HOME="$scratch/cache" NUMBA_CACHE_DIR="$scratch/kernels"
# The wall takes the server's address, where the health check looks.
if [ "${1:-}" = monitor ] && [ -n "${FRAMEGAUGE_HTTP:-}" ]; then
    shift
    set -- monitor --http "$FRAMEGAUGE_HTTP" "$@"
fi
exec framegauge "$@"
