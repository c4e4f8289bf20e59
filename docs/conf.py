"""The site: `sphinx-build -W -c docs . build/site`, from the root of a clone.

The pages hold no markup of Sphinx's. The navigation is the README's table of pages, and the
reference is written from the table in api.md, the docstrings and each command's --help.
"""

import re
import shutil
import textwrap
from pathlib import Path

import typer
from docutils import nodes

import mimolink as ml
from mimolink._cli.main import build_app

DOCS = Path(__file__).parent
REFERENCE = DOCS / "reference"

project, release = "mimolink", ml.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs", "docs/**", "rig", "rig/README.md"]
myst_heading_anchors = 3
default_role = "literal"
smartquotes = False  # they would turn a flag's two hyphens into a dash

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, with their units
napoleon_use_ivar, napoleon_use_rtype, napoleon_google_docstring = True, False, False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"mimolink {release}"
html_show_copyright = html_copy_source = html_domain_indices = False


def rows_of(text):
    """The two cells of each row of the first table."""
    table = re.search(r"^\|---\|---\|\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
    return re.findall(r"^\| (.*?) \| (.*) \|$", table, re.MULTILINE)


def topics():
    """Each page of the reference: its file's stem, its title and its names."""
    for title, names in rows_of((DOCS / "api.md").read_text("utf-8")):
        yield title.lower().replace(" ", "-"), title, re.findall(r"`(\w+)`", names)


def entry(name):
    if not isinstance(getattr(ml, name), type):
        return f".. autofunction:: mimolink.{name}\n"
    return f".. autoclass:: mimolink.{name}\n   :members:\n   :exclude-members: model_config\n"


def command_help(command, name, parent=None):
    context = command.make_context(name, [], parent, resilient_parsing=True, terminal_width=88)
    title, text = context.command_path, textwrap.indent(command.get_help(context), "   ")
    yield f"{title}\n{'-' * len(title)}\n\n.. code-block:: text\n\n{text}\n"
    for word, below in getattr(command, "commands", {}).items():
        yield from command_help(below, word, context)


def write_reference(app):
    pages = {stem: (title, map(entry, names)) for stem, title, names in topics()}
    pages["options"] = "Every option", command_help(typer.main.get_command(build_app()), "mimolink")
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    for stem, (title, parts) in pages.items():
        text = "\n".join([f"{title}\n{'=' * len(title)}\n", *parts])
        (REFERENCE / f"{stem}.rst").write_text(text, "utf-8")


def toctree(pages, caption=""):
    options = [":hidden:", *[f":caption: {caption}"] * bool(caption)]
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def linked_pages(text):
    return re.findall(r"\]\(([\w/-]+)\.md\)", text)


def add_navigation(app, page, source):
    if page == root_doc:
        for group, links in rows_of(source[0].partition("## Documentation")[2]):
            source[0] += toctree(linked_pages(links), group)
    elif page == "docs/gallery/README":
        source[0] += toctree(linked_pages(source[0]))
    elif page == "docs/api":
        source[0] += toctree(f"reference/{stem}" for stem, _, _ in topics())
    elif page == "docs/commands":
        source[0] += toctree(["reference/options"])


def link_public_names(app, page, source):
    """`ml.NAME` leads to its reference, as does a bare name in api.md."""
    names = "|".join(name for name in ml.__all__ if name != "__version__")
    prefix = "" if page == "docs/api" else r"ml\."
    pattern = rf"(?<!\[)`({prefix}({names}))`"
    source[0] = re.sub(pattern, r"{py:obj}`\1 <mimolink.\2>`", source[0])


def without_constructors(app, what, name, thing, options, signature, returns):
    """A class whose docstring lists no parameters is one that users are handed, or implement."""
    is_bare = signature and what == "class" and "Parameters\n" not in thing.__doc__
    return ("", None) if is_bare else None


def keep_colons(app, what, name, thing, options, lines):
    """Napoleon would take whatever precedes a property's first colon for its type."""
    if what in ("property", "attribute") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def keep_numbers_whole(app, tree, page):
    """A browser would break 1.5e-3 at its hyphen."""
    for text in list(tree.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph):
            parts = re.split(r"(\d[\d.]*e-\d+)", text)
            whole = '<span style="white-space: nowrap">{}</span>'.format
            pieces = [
                nodes.raw("", whole(part), format="html") if place % 2 else nodes.Text(part)
                for place, part in enumerate(parts)
            ]
            text.parent.replace(text, pieces)


def open_at_the_readme(app, failure):
    if failure is None:
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", link_public_names)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-signature", without_constructors)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("doctree-resolved", keep_numbers_whole)
    app.connect("build-finished", open_at_the_readme)
