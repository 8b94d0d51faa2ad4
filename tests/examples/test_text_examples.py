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


def test_the_demo_prints_its_table_and_saves_its_plot(run, tmp_path, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("It would wait for a window."))
    output = run("plot_grid_search.py")
    assert "10 documents in 2 classes" in output
    assert "the SVD is left out" in output
    row = r"^(\S.*?) +(\w+) +\S+% +(\S+)% +\S+% +(\S+)% .* s .* MB$"
    names, sizes, accuracies, recalls = zip(*re.findall(row, output, re.M), strict=True)
    projected = [f"{x}, s={s}" for x in ("all terms", "best 4m") for s in (1, 4)]
    narrow = (*projected, "best m terms", "scikit-learn")
    assert names == narrow * 3 + ("all terms", "scikit-learn")
    assert sizes[-2:] == ("full", "full")
    assert accuracies[-2:] == recalls[-2:] == ("100.0", "100.0")
    assert plt.imread(tmp_path / "grid_search.png").std() > 0
    advice = output.split("Which to choose")[1]
    assert advice.count("  For ") == 4
    assert "No projection wins" in advice
    assert "SVD" not in advice


@pytest.mark.newest_only
@pytest.mark.parametrize(("n_documents", "n_words"), [(100, 2000), (300, 60)])
def test_the_demo_fits_the_svd_at_the_widths_that_the_corpus_allows(
    run, tmp_path, n_documents, n_words
):
    rng = np.random.default_rng(0)
    rows = ["label,text"]
    for i in range(n_documents):
        words = rng.integers(n_words, size=20)
        rows.append(f"c{i % 2},topic{i % 2} " + " ".join(f"w{k}" for k in words))
    (tmp_path / "data.csv").write_text("\n".join(rows))
    output = run("plot_grid_search.py", "--data", "data.csv")
    table, advice = output.split("Which to choose")
    assert re.findall(r"^SVD +(\d+)", table, re.M) == ["32"]
    narrow = re.findall(r"^(\S.*?) +32 +(\S+)%", table, re.M)
    name, accuracy = re.search(r"few columns.*: (.*), m=32 \((\S+)%", advice).groups()
    assert (name, accuracy) in narrow
    assert float(accuracy) == max(float(value) for _, value in narrow)


@pytest.mark.newest_only
def test_the_demo_advises_a_projection_where_one_wins(run, tmp_path):
    # Forty classes have a word each, which 32 columns can hold only if they share.
    rows = [f"c{i % 40},topic{i % 40} note{i}" for i in range(320)]
    (tmp_path / "data.csv").write_text("\n".join(["label,text", *rows]))
    advice = run("plot_grid_search.py", "--data", "data.csv").split("Which to choose")[
        1
    ]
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
