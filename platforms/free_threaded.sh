#!/usr/bin/env bash
# Builds the package for a free-threaded Python, and runs the test suite with the GIL off.
# That Python is not changed: everything is installed in a temporary environment.
source "$(dirname "$0")/common.sh"
[ $# -ge 1 ] || usage "PYTHON [PYTEST_ARG...]"

if ! "$1" -c 'import sys, sysconfig; sys.exit(not sysconfig.get_config_var("Py_GIL_DISABLED"))'; then
    echo "$1 is not a free-threaded Python. Name one, as in PYTHON=python3.14t." >&2
    exit 2
fi
"$1" -m venv "$scratch/venv"
python=$scratch/venv/bin/python
copy_source
"$python" -m pip install --quiet --requirement platforms/requirements-free-threaded.txt ".[dask]"
rm -rf sklearn_sparsejl build # only the installed package may be imported

# PYTHON_GIL=0 keeps a library that only the tests use from turning the GIL back on.
# test_free_threading.py checks, without that setting, that our own modules leave it off.
PYTHON_GIL=0 "$python" -m pytest --quiet -p no:cacheprovider -p without_polars \
    -o testpaths=tests --ignore tests/kernels/test_aarch64.py "${@:2}"
