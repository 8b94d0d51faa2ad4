"""Runs work on chunks of rows, in order. No other layer calls joblib."""

from ._blas import map_with_blas, one_blas_thread_each
from ._forking import no_fork
from ._mapping import ALONE, Workers, find_workers, map_chunks, map_in_process
from ._splitting import split_by_cost, split_evenly
from ._threads import stop_if_abandoned
