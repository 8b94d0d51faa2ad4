"""The examples that take --data run from end to end on a user's folder."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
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
    assert "fit 30 of 30" in output
    row = r"^(SparseJL|scikit-learn).* (\w+) +\S+% +(\S+)% +\S+% +(\S+)% .* s .* MB$"
    names, sizes, accuracies, recalls = zip(*re.findall(row, output, re.M), strict=True)
    projected = ("SparseJL",) * 3 + ("scikit-learn",)
    assert names == projected * 2 + ("SparseJL", "scikit-learn")
    assert sizes[-2:] == ("none", "none")
    assert accuracies[-2:] == recalls[-2:] == ("100.0", "100.0")
    assert plt.imread(tmp_path / "grid_search.png").std() > 0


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
    ],
)
def test_the_gallery_learns_two_plain_topics(run, name, expected):
    assert re.search(expected, run(name))
