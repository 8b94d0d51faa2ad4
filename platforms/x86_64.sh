#!/usr/bin/env bash
# Builds the manylinux x86-64 wheel.
source "$(dirname "$0")/common.sh"
[ "${1:-}" = wheel ] || usage wheel

apt_install ccache gcc libc6-dev
need_tools
copy_source
# LDSHARED is given so that no library path of this Python ends up in the wheel.
CC="ccache gcc" LDSHARED="gcc -shared" \
    uv build --wheel --no-build-isolation --python "$tools/python" --out-dir "$scratch/wheel"
keep_as_manylinux "$scratch/wheel"
