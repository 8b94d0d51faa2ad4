"""Export to ONNX, through skl2onnx."""

__all__ = ["register"]


def register() -> None:
    """Teach skl2onnx to convert this package's estimators, alone or in pipelines.

    The projections and the SVD convert, and so do the settings of the hasher and of the
    count and tf-idf vectorizers that ONNX can reproduce. Converting any other
    raises a ``ValueError`` that says what to change. Calling this again does no harm.
    A projection's subclass that overrides ``_make_random_matrix`` converts too, if it
    is defined before the call.

    Call it before you import skl2onnx, whose release 1.20 otherwise fails to import
    beside scikit-learn 1.10.

    Raises
    ------
    ImportError
        If skl2onnx is not installed. The ``onnx`` extra provides it.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import SparseJLProjection
    >>> from sklearn_sparsejl.onnx import register
    >>> register()
    >>> from skl2onnx import to_onnx
    >>> X = np.ones((1, 1000), dtype=np.float32)
    >>> model = to_onnx(SparseJLProjection(64, random_state=0).fit(X), X)
    >>> model.graph.output[0].type.tensor_type.shape.dim[1].dim_value
    64
    """
    try:
        from ._onnx import register_converters
    except ImportError as error:
        raise ImportError(
            "sklearn_sparsejl.onnx needs skl2onnx, which could not be imported "
            f"({error}). Install it with `pip install 'sklearn-sparsejl[onnx]'`."
        ) from error
    register_converters()
