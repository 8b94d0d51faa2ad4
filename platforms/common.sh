# What the scripts in this folder share. They need Debian on x86-64.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(dirname "$here")
cache=${SPARSEJL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/sklearn-sparsejl}
tools=$cache/tools/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

PYTHON_VERSION=3.13 # of the x86-64 and Windows wheels
export ZIG_GLOBAL_CACHE_DIR=$cache/zig ZIG_LOCAL_CACHE_DIR=$cache/zig
export CCACHE_DIR=$cache/ccache
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLBACKEND=Agg
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

apt_install() {
    local package sudo
    for package; do
        if [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            sudo=$([ "$(id -u)" = 0 ] || echo sudo)
            $sudo apt-get update -qq
            $sudo apt-get install -qq -y --no-install-recommends "$@" >/dev/null
            return
        fi
    done
}

# cached NAME FUNCTION FILE...: has FUNCTION fill the folder $cache/NAME, unless it has
# done so already and neither it nor the files have changed since.
cached() {
    local folder=$cache/$1 fill=$2 recipe lock
    shift 2
    recipe=$({ declare -f "$fill" && cat /dev/null "$@"; } | sha256sum)
    mkdir -p "$(dirname "$folder")"
    exec {lock}>"$folder.lock"
    flock $lock # another script may be filling it
    if [ "$(cat "$folder/.recipe" 2>/dev/null)" != "$recipe" ]; then
        echo "Setting up $folder"
        rm -rf "$folder"
        mkdir -p "$folder"
        "$fill"
        echo "$recipe" >"$folder/.recipe"
    fi
    flock --unlock $lock
    exec {lock}>&-
}

uv() { "$cache/uv/bin/uv" --quiet "$@"; }

install_uv() {
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    python3 -m venv "$cache/uv"
    "$cache/uv/bin/pip" install --quiet uv
}

# The tools' Python also lends its headers to the Windows build.
install_tools() {
    PATH=$(printf '%s:' "${PYENV_ROOT:-$HOME/.pyenv}"/versions/$PYTHON_VERSION.*/bin)$PATH \
        uv venv --no-project --seed --python $PYTHON_VERSION "$cache/tools"
    uv pip install --python "$tools/python" auditwheel patchelf pefile "${build_requirements[@]}"
}

need_tools() {
    cached uv install_uv
    # Those of pyproject.toml, whichever system they are for
    mapfile -t build_requirements < <(
        sed -n '/^requires = \[/,/^]/s/^ *"\([^";]*\).*/\1/p' "$root/pyproject.toml"
    )
    cached tools install_tools <(echo $PYTHON_VERSION "${build_requirements[@]}")
    "$tools/python" -c '' || { rm -r "$cache/tools" && need_tools; } # its Python has gone
}

# Builds and tests work in a copy, which holds nothing that was built for this machine.
copy_source() {
    mkdir "$scratch/source"
    cd "$root"
    git ls-files -z --cached --others --exclude-standard |
        tar c --null --files-from - --ignore-failed-read | tar x -C "$scratch/source"
    cd "$scratch/source"
}

# Moves the one wheel in a folder to dist/, and sets $wheel.
keep_wheel() {
    wheel=$root/dist/$(basename "$1"/*.whl)
    mkdir -p "$root/dist"
    mv "$1"/*.whl "$wheel"
    echo "Built $wheel"
}

keep_as_manylinux() {
    PATH=$tools:$PATH auditwheel repair --wheel-dir "$scratch/repaired" "$1"/*.whl \
        2>"$scratch/audit.log" || { cat "$scratch/audit.log" && false; }
    keep_wheel "$scratch/repaired"
}

# run_tests PYTHON [ARG...], in the copy. test_aarch64.py needs this machine's Python.
run_tests() {
    rm -rf sklearn_sparsejl # only the wheel may be imported
    "$1" -m pytest --quiet -p no:cacheprovider --numprocesses "$(env -u OMP_NUM_THREADS nproc)" \
        --dist worksteal --ignore tests/kernels/test_aarch64.py \
        tests/stored tests/kernels tests/estimators "${@:2}"
}

usage() {
    echo "usage: $0 $1" >&2
    exit 2
}

# Fills a folder with Python's headers, for Windows or macOS.
copy_headers() {
    cp -rT "$("$tools/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')" "$1"
    cp "$here/pyconfig.h" "$1"
}
