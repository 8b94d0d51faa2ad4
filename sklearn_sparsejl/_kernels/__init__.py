"""Compiled kernels. They validate nothing but indices, and release the GIL.

The C in ``src/`` does the work; the Cython modules hand it arrays and strings.
"""
