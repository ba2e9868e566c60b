"""Sphinx's settings for the manual, which `make docs` builds. Nothing here may need the network."""

import inspect
import re
import sys
from pathlib import Path

import click
from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.util.docutils import SphinxDirective

sys.path.insert(0, str(Path(__file__).parents[1]))
import fastlevy
from fastlevy.cli.main import fastlevy as commands

project, release = "fastlevy", fastlevy.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_templates"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the "--" of a flag into a dash
default_role = "literal"

html_theme = "furo"
html_title = f"fastlevy {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
html_search_scorer = str(Path(__file__).with_name("scorer.js"))

add_module_names = False
toc_object_entries_show_parents = "hide"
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


def escape_formulas(app, what, name, value, options, lines):
    """Keep the bars and stars of formulas, which reStructuredText would take for markup."""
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


def mend_dashes(app, tree):
    """Set a dash between an argument and its description, where napoleon leaves two hyphens."""
    for field in tree.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if dashes := re.match(r"\)? --(?=\s|$)", text):
                text.parent.replace(text, nodes.Text(dashes[0].replace("--", "–") + text[dashes.end() :]))


class CommandTable(SphinxDirective):
    """A table of the commands, with links to their sections."""

    def run(self):
        """Return the nodes."""
        rows = ["| Command | What it does |", "| --- | --- |"]
        for name, command in sorted(commands.commands.items()):
            rows.append(f"| [{name}](#command-{name}) | {command.get_short_help_str(limit=200)} |")
        return self.parse_text_to_nodes("\n".join(rows))


class CommandHelp(SphinxDirective):
    """A section for each command, with its --help as it is printed."""

    def run(self):
        """Return the nodes."""
        root, sections = click.Context(commands, info_name="fastlevy"), []
        for name, command in sorted(commands.commands.items()):
            text = command.get_help(click.Context(command, root, name, terminal_width=100))
            sections.append(f"(command-{name})=\n## fastlevy {name}\n\n```text\n{text}\n```\n")
        return self.parse_text_to_nodes("\n".join(sections), allow_section_headings=True)


def setup(app):
    """Connect all of the above."""
    app.add_directive("command-table", CommandTable)
    app.add_directive("command-help", CommandHelp)
    app.connect("doctree-read", mend_dashes)
    app.connect("autodoc-process-docstring", escape_formulas, priority=400)  # before napoleon adds its markup
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("doctree-read", link_public_names)
