"""Sphinx configuration. The site builds offline, so nothing links out by name."""

import os
import re
from typing import Any

import sklearn_sparsejl

os.environ["MPLBACKEND"] = "Agg"

project = "sklearn-sparsejl"
copyright = "2026, the sklearn-sparsejl developers"
release = sklearn_sparsejl.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    # A subfolder with no GALLERY_HEADER.rst, such as helpers, is not listed or run.
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "backreferences_dir": "generated/backreferences",  # minigallery needs one
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "remove_config_comments": True,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_sidebars = {"*": [], "gallery/index": []}
html_theme_options = {"header_links_before_dropdown": 5, "navbar_align": "left"}


def drop_ungrouped_thumbnails(app: Any, docname: str, source: list[str]) -> None:
    """Leave the gallery's front page with only the groups of GALLERY_HEADER.rst.

    sphinx-gallery groups by folder, but the examples share one so that they can import
    their helpers. Its own grid of thumbnails would show each of them a second time.
    """
    if docname == "gallery/index":
        grid = (
            r'\.\. raw:: html\s+<div class="sphx-glr-thumbnails">.*?(?=\.\. toctree::)'
        )
        source[0] = re.sub(grid, "", source[0], count=1, flags=re.DOTALL)


def setup(app: Any) -> None:
    app.connect("source-read", drop_ungrouped_thumbnails)
