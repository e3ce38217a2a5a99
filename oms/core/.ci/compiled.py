#!/usr/bin/env bash
# Runs the order path's tests on the compiled build, and has both builds journal the same bytes in the simulation.
set -euo pipefail
cd "$(dirname "$0")/.."

make compiled
.venv-compiled/bin/oms --version | grep --fixed-strings '(compiled)'

# The test tools come from .venv, and the gateway from the compiled build, which goes ahead of the checkout.
installed=$(.venv-compiled/bin/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
compiled=(env OMS_COMPILE=1 PYTHONPATH="$installed:$PWD" .venv/bin/python -P)
"${compiled[@]}" -m pytest --numprocesses auto --override-ini pythonpath= -m 'not patches_source' \
    tests/adapters tests/formats tests/oms/core tests/oms/runtime tests/oms/service tests/oms/trader tests/quickfix \
    tests/risk tests/system

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PYTHONHASHSEED=0
simulate=(-m tests.simulation --digests --seeds 200)
.venv/bin/python "${simulate[@]}" >"$scratch/plain" &
"${compiled[@]}" "${simulate[@]}" >"$scratch/compiled"
wait $!
diff "$scratch/plain" "$scratch/compiled"
