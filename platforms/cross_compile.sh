#!/usr/bin/env bash
# Compiles the C kernels and the Cython modules for Windows and both kinds of Mac. It
# neither optimises nor links, which would take minutes.
source "$(dirname "$0")/common.sh"

need_tools
copy_source
copy_headers "$scratch/include"
"$tools/python" setup.py --quiet --version >/dev/null # puts every C file in build/cython
kernels=sklearn_sparsejl/_kernels/src
mapfile -t sources < <(find build/cython -name '*.c')
for target in x86_64-windows-gnu x86_64-macos aarch64-macos; do
    for source in "${sources[@]}"; do
        "$tools/python" -m ziglang cc -target $target -O0 -g0 -fno-sanitize=undefined \
            -I$kernels -I"$scratch/include" -c "$source" -o "$scratch/object.o"
    done
    echo "Compiled ${#sources[@]} files for $target"
done
