"""A projection learns and checks the names of columns, in every library."""

import numpy as np
import polars as pl
import pytest
from containers import FITTED, NARROW, NUMBERS, duckdb, reader, table_of
from sklearn.base import clone

pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:X has feature names")


NAMED = {
    "pandas": pa.Table.to_pandas,
    "polars": pl.from_arrow,
    "arrow": pa.table,
    "reader": reader,
    "duckdb": duckdb,
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("served", NAMED)
@pytest.mark.parametrize("trained", NAMED)
def test_column_names_are_learned_and_checked_across_libraries(trained, served):
    table = table_of(NUMBERS)
    projection = clone(NARROW).fit(NAMED[trained](table))
    assert projection.feature_names_in_.tolist() == [f"x{j}" for j in range(16)]
    result = projection.transform(NAMED[served](table))
    np.testing.assert_allclose(result, FITTED.transform(NUMBERS), atol=1e-5)
    with pytest.raises(ValueError, match="feature names should match"):
        projection.transform(NAMED[served](table.select(table.column_names[::-1])))


@pytest.mark.parametrize("container", NAMED)
def test_names_on_one_side_only_get_a_warning(container):
    table = table_of(NUMBERS)
    with pytest.warns(UserWarning, match="fitted without feature names"):
        FITTED.transform(NAMED[container](table))
    projection = clone(NARROW).fit(NAMED[container](table))
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        projection.transform(NUMBERS)
    assert not hasattr(projection.fit(NUMBERS), "feature_names_in_")
