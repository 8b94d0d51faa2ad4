#!/usr/bin/env bash
# Cross-compiles the manylinux aarch64 wheel for Debian's Python, and tests it under qemu.
source "$(dirname "$0")/common.sh"
sysroot=$cache/aarch64-root
venv=$cache/aarch64-venv

# apt gets a state of its own, so that this machine gains no foreign architecture.
unpack_python() {
    local state=$scratch/apt package
    mkdir -p "$state"/{lists,archives}/partial
    touch "$state/status"
    local apt=(
        apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state"
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true
    )
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6 >/dev/null
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$sysroot"
    done
    [ -e "$sysroot/lib" ] || ln -s usr/lib "$sysroot/lib"
    /usr/bin/python3 -m compileall -qq "$sysroot/usr/lib/python$version" || true
}

build_wheel() {
    local compiler=aarch64-linux-gnu-gcc
    CC="ccache $compiler" LDSHARED="$compiler -shared" \
        CPPFLAGS="-I$sysroot/usr/include/python$version -idirafter $sysroot/usr/include" \
        _PYTHON_HOST_PLATFORM=linux-aarch64 \
        SETUPTOOLS_EXT_SUFFIX=.cpython-${version/./}-aarch64-linux-gnu.so \
        uv build --wheel --python /usr/bin/python3 --out-dir "$scratch/wheel"
    keep_as_manylinux "$scratch/wheel"
}

# This machine's twin of that Python compiles the bytecode, many times faster than qemu.
install() {
    uv pip install --python /usr/bin/python3 --python-platform aarch64-manylinux_2_36 \
        --only-binary :all: --compile-bytecode \
        --target "$venv/lib/python$version/site-packages" "$@"
}

# The script passes itself off as the interpreter, so that subprocesses are emulated too.
# The Neoverse N1 lacks SVE and pointer authentication, which qemu is slow at.
make_venv() {
    mkdir "$venv/bin"
    echo "home = $sysroot/usr/bin" >"$venv/pyvenv.cfg"
    printf '#!/bin/sh\nexec qemu-aarch64 -cpu neoverse-n1 -L "%s" -0 "$0" "%s" "$@"\n' \
        "$sysroot" "$sysroot/usr/bin/python$version" >"$venv/bin/python"
    chmod +x "$venv/bin/python"
    install --requirement "$here/requirements.txt"
}

[[ ${1:-} =~ ^(wheel|test)$ ]] || usage "wheel | test [PYTEST_ARG...]"
apt_install ccache gcc-aarch64-linux-gnu libc6-dev-arm64-cross python3 python3-venv
version=$(/usr/bin/python3 -c 'import sysconfig; print(sysconfig.get_python_version())')
need_tools
cached aarch64-root unpack_python <(echo "$version")
copy_source
build_wheel
if [ "$1" = test ]; then
    apt_install qemu-user
    cached aarch64-venv make_venv "$here/requirements.txt" <(echo "$version")
    install --reinstall-package sklearn-sparsejl "$wheel"
    run_tests "$venv/bin/python" "${@:2}"
fi
