"""The implementation of `sklearn_sparsejl.dask`. These modules need Dask installed."""
