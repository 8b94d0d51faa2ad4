"""Compiled kernels, which do the heavy work and release the GIL while they run.

The C in ``src/`` computes, and the Cython modules pass arrays and strings to it.
Kernels check the indices of sparse input. The caller must check everything else.
"""
