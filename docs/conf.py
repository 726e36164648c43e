"""Sphinx settings for the site."""

import sktime_cpt

project = "sktime_cpt"
release = sktime_cpt.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "studies"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False
html_theme = "furo"
html_show_copyright = False


def _skip_others_members(app, what, name, member, skip, options):
    """Leave what scikit-learn and sktime contribute to their own references."""
    ours = str(getattr(member, "__module__", "")).startswith("sktime_cpt")
    return None if ours else True


def setup(app):
    app.connect("autodoc-skip-member", _skip_others_members)
