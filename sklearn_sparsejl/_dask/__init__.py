"""What `sklearn_sparsejl.dask` is made of. Importing its modules needs Dask."""
