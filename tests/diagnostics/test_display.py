"""What DistortionDisplay draws."""

import importlib
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.random_projection import GaussianRandomProjection

from sklearn_sparsejl import DistortionDisplay, SparseJLProjection, measure_distortion

X = np.random.default_rng(0).standard_normal((30, 200))
REPORT = measure_distortion(
    np.ones((4, 1)), [[0.5], [0.95], [1.05], [1.1]], kind="norms", squared=False
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_histogram_holds_every_ratio_and_the_band_spans_eps():
    display = DistortionDisplay.from_report(REPORT, eps=0.2, name="ours", bins=2)
    density, edges, _ = display.histogram_.get_data()
    assert density * np.diff(edges) == pytest.approx([0.25, 0.75])
    band = display.band_.get_window_extent().transformed(
        display.ax_.transData.inverted()
    )
    assert band.intervalx == pytest.approx([0.8, 1.2])
    assert legend_of(display.ax_) == ["1 ± 0.2", "ours: 25% outside"]
    assert display.ax_.get_xlabel() == "length after / before"


def test_several_estimators_share_an_axis_and_a_band():
    figure, ax = plt.subplots()
    first, second = (
        DistortionDisplay.from_estimator(family(20, random_state=0).fit(X), X, ax=ax)
        for family in (SparseJLProjection, GaussianRandomProjection)
    )
    assert first.band_ is second.band_
    assert second.figure_ is figure
    assert first.histogram_.get_edgecolor() != second.histogram_.get_edgecolor()
    names = [label.split(":")[0] for label in legend_of(ax)]
    assert names == ["1 ± 0.1", "SparseJLProjection", "GaussianRandomProjection"]


def test_from_estimator_measures_what_it_is_asked_to():
    projection = SparseJLProjection(20, random_state=0).fit(X)
    options = {"squared": False, "n_pairs": 50, "random_state": 3}
    display = DistortionDisplay.from_estimator(projection, X, **options)
    expected = measure_distortion(X, projection.transform(X), **options)
    assert np.array_equal(display.report.ratios, expected.ratios)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [0, 1, 1e20])
def test_equal_ratios_can_be_drawn_with_no_band(scale):
    report = measure_distortion(X, scale * X)
    display = DistortionDisplay(report, eps=None).plot(log=False, color="red")
    assert display.band_ is None
    assert display.ax_.get_legend() is None
    assert display.histogram_.get_edgecolor() == (1, 0, 0, 1)


def test_bad_input_is_explained_and_opens_no_figure():
    with pytest.raises(NotFittedError):
        DistortionDisplay.from_estimator(SparseJLProjection(5), X)
    with pytest.raises(ValueError, match="Call measure_distortion first"):
        DistortionDisplay.from_report(REPORT.ratios)
    with pytest.raises(ValueError, match="eps must be a positive number"):
        DistortionDisplay.from_report(REPORT, eps=-1)
    assert not plt.get_fignums()


def test_only_plotting_needs_matplotlib(monkeypatch):
    for name in list(sys.modules):
        if name.split(".")[0] == "matplotlib":
            monkeypatch.setitem(sys.modules, name, None)
        elif name == "sklearn_sparsejl" or name.startswith("sklearn_sparsejl._diag"):
            monkeypatch.delitem(sys.modules, name)
    package = importlib.import_module("sklearn_sparsejl")
    display = package.DistortionDisplay(package.measure_distortion(X, X))
    with pytest.raises(ImportError, match=r"pip install 'sklearn-sparsejl\[plot\]'"):
        display.plot()
