"""Sphinx's settings for the manual, which `make docs` builds. Nothing here may need the network."""

import inspect
import re
import sys
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref

sys.path.insert(0, str(Path(__file__).parents[1]))
import fastlevy

project, release = "fastlevy", fastlevy.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_click"]
templates_path = ["_templates"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the "--" of a flag into a dash
default_role = "literal"

html_theme = "furo"
html_title = f"fastlevy {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_copyright = html_copy_source = False

add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
# MSD and msd would share one file on macOS and Windows.
autosummary_filename_map = {f"fastlevy.{name}": f"fastlevy.{name}-class" for name in ("MSD", "Scaling")}


def shorten_signature(app, what, name, value, options, signature, returns):
    """Leave out a result's constructor, which nobody calls, and name the class that a function returns."""
    if what == "class" and not re.search(r"^Parameters\n-", inspect.getdoc(value), re.M):
        return "", None
    if what in ("function", "method") and signature:
        result = getattr(value, "__annotations__", {}).get("return")
        result = getattr(result, "__name__", result)
        signature = re.sub(r"<class 'numpy\.(\w+)'>", r"numpy.\1", signature)
        return signature, result if result in fastlevy.__all__ else None


def escape_formulas(app, *arguments):
    """Keep the bars and stars of formulas, which reStructuredText would take for markup."""
    lines = arguments[-1]
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[k] = re.sub(r"(`+[^`]*`+|\*\*.+?\*\*|\\.)|([|*])", lambda m: m[1] or "\\" + m[2], line)


def link_public_names(app, tree):
    """Make a link of each public name in backticks, but not of the commands that share those names."""
    for node in list(tree.findall(nodes.literal)):
        name = re.sub(r"^(fl|fastlevy)\.|\(.*\)$", "", node.astext())
        linked = isinstance(node.parent, nodes.reference | nodes.title | pending_xref)
        if name.partition(".")[0] in fastlevy.__all__ and not linked and app.env.docname != "commands":
            link = pending_xref("", refdomain="py", reftype="obj", reftarget=f"fastlevy.{name}")
            node.parent.replace(node, link)
            link += node


def setup(app):
    """Connect the functions above."""
    app.connect("autodoc-process-docstring", escape_formulas, priority=400)  # before napoleon adds its markup
    app.connect("sphinx-click-process-options", escape_formulas)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("doctree-read", link_public_names)
