import numpy as np

from .._operator import Operator, RotationFactors
from .buffer import CsrBuffer

PADDING: int
TILE_TYPES: dict[np.dtype, int]

class CsrRows:
    def __init__(
        self, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, n_columns: int
    ) -> None: ...

class RotationTables:
    def __init__(self, factors: RotationFactors, dtype: np.dtype) -> None: ...

def list_columns(operator: Operator, keys: np.ndarray, entries: np.ndarray) -> None: ...
def list_narrow_columns(
    operator: Operator, first_key: int, listed: np.ndarray
) -> None: ...
def project_listed_row(
    operator: Operator, row: np.ndarray, listed: np.ndarray, out: np.ndarray
) -> bool: ...
def project_csr_to_dense(
    operator: Operator,
    X: CsrRows,
    first_key: int,
    out: np.ndarray,
    listed: np.ndarray | None = None,
) -> bool: ...
def project_csr_to_csr(
    operator: Operator,
    X: CsrRows,
    first_key: int,
    out: CsrBuffer,
    listed: np.ndarray | None = None,
) -> bool: ...
def project_csc(
    operator: Operator, columns: CsrRows, first_key: int, out: CsrBuffer
) -> bool: ...
def transpose_csr(
    X: CsrRows, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray
) -> None: ...
def multiply_csr(
    X: CsrRows, dense: np.ndarray, out: np.ndarray, paired: bool = False
) -> bool: ...
def project_dense(
    operator: Operator, X: np.ndarray, first_key: int, out: np.ndarray
) -> bool: ...
def add_rows(
    operator: Operator,
    X: np.ndarray,
    keys: np.ndarray | None,
    first_key: int,
    out: np.ndarray,
) -> None: ...
def gather_rows(weights: CsrRows, X: np.ndarray, out: np.ndarray) -> bool: ...
def combine_rows(weights: CsrRows, X: CsrRows, out: CsrBuffer) -> bool: ...
def sum_columns(X: np.ndarray) -> np.ndarray: ...
def sample_hadamard(
    size: int,
    sign_bits: np.ndarray,
    samples: np.ndarray,
    X: np.ndarray,
    out: np.ndarray,
) -> bool: ...
def rotate_rows(
    A: RotationTables, X: np.ndarray, out: np.ndarray, backwards: bool = False
) -> bool: ...
