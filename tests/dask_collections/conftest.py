"""Tests compute on the calling thread, unless they name a scheduler."""

import dask
import pytest


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="synchronous"):
        yield
