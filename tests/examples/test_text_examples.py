"""The examples that take --data run from end to end on a user's folder."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive|.*non-GUI backend")


@pytest.fixture
def run(examples, folder, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(folder.parent)
        monkeypatch.setattr(sys, "argv", [name, "--data", folder.name, *arguments])
        runpy.run_path(str(examples / name), run_name="__main__")
        return capsys.readouterr().out

    yield run
    plt.close("all")


@pytest.fixture
def forty_topics(tmp_path):
    """Forty classes have a word each, which 32 columns can hold only if they share."""
    rows = [f"c{i % 40},topic{i % 40} note{i}" for i in range(320)]
    (tmp_path / "data.csv").write_text("\n".join(["label,text", *rows]))
    return "data.csv"


def test_the_demo_prints_its_table_and_saves_its_plot(run, tmp_path, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("It would wait for a window."))
    output = run("plot_grid_search.py")
    assert "10 documents in 2 classes" in output
    row = r"(scikit-learn|sparsejl|s=\d) +(\S+)% .* s .* MB *(\S*)$"
    names, accuracies, speed_ups = zip(*re.findall(row, output, re.M), strict=True)
    pairs = ("scikit-learn", "sparsejl") * 3
    assert names == (*pairs, "scikit-learn", "s=1", "s=6", "sparsejl")
    assert set(accuracies[:6]) == {"100.0"}
    assert [i for i, text in enumerate(speed_ups) if text] == [1, 3, 5, 7, 8]
    assert plt.imread(tmp_path / "grid_search.png").std() > 0


@pytest.mark.newest_only
def test_the_demo_shows_what_s_adds_where_words_must_share_columns(run, forty_topics):
    output = run("plot_grid_search.py", "--data", forty_topics)
    gains = dict(x[::-1] for x in re.findall(r"(\S+) points against (.*),", output))
    assert float(gains["s=1"]) > 10
    assert float(gains["the best 32 terms"]) > 10
    assert float(gains["all terms"]) <= 0


@pytest.mark.newest_only
def test_narrow_features_are_compared_at_every_width(run, tmp_path):
    output = run("plot_narrow_features.py")
    assert "the SVD is left out" in output
    row = r"^(\S.*?) +(\w+) +\S+% +(\S+)% +\S+% +(\S+)% .* s .* MB$"
    names, sizes, accuracies, recalls = zip(*re.findall(row, output, re.M), strict=True)
    projected = [f"{x}, s={s}" for x in ("all terms", "best 4m") for s in (1, 4)]
    narrow = (*projected, "best m terms", "scikit-learn")
    assert names == narrow * 3 + ("all terms", "scikit-learn")
    assert sizes[-2:] == ("full", "full")
    assert accuracies[-2:] == recalls[-2:] == ("100.0", "100.0")
    assert plt.imread(tmp_path / "narrow_features.png").std() > 0
    advice = output.split("Which to choose")[1]
    assert advice.count("  For ") == 4
    assert "No projection wins" in advice
    assert "SVD" not in advice


@pytest.mark.newest_only
@pytest.mark.parametrize(("n_documents", "n_words"), [(100, 2000), (300, 60)])
def test_the_svd_is_fitted_at_the_widths_that_the_corpus_allows(
    run, tmp_path, n_documents, n_words
):
    rng = np.random.default_rng(0)
    rows = ["label,text"]
    for i in range(n_documents):
        words = rng.integers(n_words, size=20)
        rows.append(f"c{i % 2},topic{i % 2} " + " ".join(f"w{k}" for k in words))
    (tmp_path / "data.csv").write_text("\n".join(rows))
    output = run("plot_narrow_features.py", "--data", "data.csv")
    table, advice = output.split("Which to choose")
    assert re.findall(r"^SVD +(\d+)", table, re.M) == ["32"]
    narrow = re.findall(r"^(\S.*?) +32 +(\S+)%", table, re.M)
    name, accuracy = re.search(r"few columns.*: (.*), m=32 \((\S+)%", advice).groups()
    assert (name, accuracy) in narrow
    assert float(accuracy) == max(float(value) for _, value in narrow)


@pytest.mark.newest_only
def test_a_projection_is_advised_where_one_wins(run, forty_topics):
    output = run("plot_narrow_features.py", "--data", forty_topics)
    advice = output.split("Which to choose")[1]
    assert re.search(r"small model.*: best 4m, s=4, m=32", advice)
    assert "No projection wins" not in advice


@pytest.mark.parametrize("output", ["absent/plot.png", "plot.docx"])
def test_the_demo_refuses_a_bad_output_before_it_works(run, output, capsys):
    with pytest.raises(SystemExit, match="cannot save a plot"):
        run("plot_grid_search.py", "--output", output)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plot_text_hashing.py", r"SparseJL s=4 +100\.0"),
        ("plot_out_of_core.py", r"birds: (owl|wren|kite|swift|héron)"),
        ("plot_document_map.py", r"birds +100% +(owl|wren|kite|swift|héron)"),
    ],
)
def test_the_gallery_learns_two_plain_topics(run, name, expected):
    assert re.search(expected, run(name))
