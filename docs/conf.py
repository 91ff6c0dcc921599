"""Sphinx's settings for the documentation site: `sphinx-build -W -E -c docs . build/site`, from the repository's root.

The root is the source folder, so that a relative link means the same on the site as on a Git host. The Markdown has
no Sphinx directives: the navigation and the reference pages are generated here.
"""

import importlib
import inspect
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path
from unittest import mock

DOCS = Path(__file__).resolve().parent
GENERATED = DOCS / "api"
# The public modules that users import by name. A module in the `__all__` of one of these is found from there.
MODULES = [
    "orbits_jax",
    *(f"orbits_jax.{name}" for name in ("earth", "io", "mission", "parallel", "perturbed", "plot", "solar")),
]

sys.path.insert(0, str(DOCS.parent))  # document this checkout, and not an installed copy

project = "orbits_jax"
author = copyright = "The orbits_jax developers"
release = importlib.import_module("orbits_jax").__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3

default_role = "literal"
autosummary_generate = False
autodoc_member_order = "bysource"
napoleon_attr_annotations = False  # the class's signature has the types, and in a shorter form
napoleon_use_ivar = True
napoleon_use_rtype = False
python_use_unqualified_type_names = True
maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"orbits_jax {release}"
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["wide.css"]
html_js_files = ["search_terms.js"]


def heading(title, underline):
    return f"{title}\n{underline * len(title)}\n\n"


def toctree(pages, *options):
    return "\n```{toctree}\n" + "\n".join([*options, *pages]) + "\n```\n"


def public_modules():
    """Yield each public module, with the name by which users reach it."""
    for name in MODULES:
        module = importlib.import_module(name)
        yield name, module
        for member in module.__all__:
            if inspect.ismodule(value := getattr(module, member)):
                yield f"{name}.{member}", value


def constant_entry(name, value):
    """autodoc does not follow a constant to the module that defines it, which is where its docstring is."""
    from sphinx.pycode import ModuleAnalyzer  # the tests read this file without Sphinx

    holders = [key for key, x in sys.modules.items() if key.startswith("orbits_jax") and vars(x).get(name) is value]
    lines = [line for key in holders for line in ModuleAnalyzer.for_module(key).find_attr_docs().get(("", name), [])]
    return f".. py:data:: {name}\n   :value: {value!r}\n\n" + textwrap.indent("\n".join(lines), "   ") + "\n\n"


def module_page(name, module):
    """A summary table, then an entry for each name in the module's `__all__`."""
    members = {key: getattr(module, key) for key in sorted(module.__all__, key=str.lower)}
    classes = [key for key, value in members.items() if inspect.isclass(value)]
    functions = [key for key, value in members.items() if callable(value) and key not in classes]
    constants = [key for key, value in members.items() if not callable(value) and not inspect.ismodule(value)]

    page = heading(name, "=") + f".. automodule:: {name}\n\n"
    page += ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {key}\n" for key in functions + classes) + "\n"
    if functions:
        page += heading("Functions", "-") + "".join(f".. autofunction:: {key}\n\n" for key in functions)
    if classes:
        page += heading("Classes", "-") + "".join(f".. autoclass:: {key}\n   :members:\n\n" for key in classes)
    if constants:
        page += heading("Constants", "-") + "".join(constant_entry(key, members[key]) for key in constants)
    return page


def command_line_page():
    """The `--help` of the program and of each of its commands."""
    top = importlib.import_module("orbits_jax.cli").parser()
    (commands,) = (action.choices for action in top._actions if isinstance(action.choices, dict))
    page = heading("Command line", "=")
    with mock.patch.dict(os.environ, COLUMNS="90", NO_COLOR="1"):
        for parser in top, *commands.values():
            page += heading(parser.prog, "-") + ".. code-block:: text\n\n"
            page += textwrap.indent(parser.format_help(), "   ") + "\n"
    return page


def write_reference(app):
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    pages = {name: module_page(name, module) for name, module in public_modules()}
    for name, page in (pages | {"command-line": command_line_page()}).items():
        (GENERATED / f"{name}.rst").write_text(page, encoding="utf-8")


def add_navigation(app, page, source):
    """The sidebar follows the README's table of pages, and the generated pages go under the reference."""
    if page == "README":
        rows = re.findall(r"^\| \[(.+?)\]\((docs/[\w-]+)\.md\) \|", source[0], re.MULTILINE)
        source[0] += toctree([*(f"{title} <{path}>" for title, path in rows), "CONTRIBUTING"], ":hidden:")
    elif page == "docs/reference":
        pages = [*(f"api/{name}" for name, _ in public_modules()), "api/command-line"]
        source[0] += "\n## Modules and commands\n" + toctree(pages, ":maxdepth: 1")


def skip_tuple_fields(app, what, name, value, skip, options):
    """The class's `Attributes:` section describes them, and their own docstring is only "Alias for field number 0"."""
    return True if type(value).__name__ == "_tuplegetter" else None


def name_array_like(app, what, name, value, options, signature, result):
    """Print `ArrayLike` where autodoc has spelled out the union that it stands for."""
    from sphinx.util.typing import stringify_annotation

    union = stringify_annotation(importlib.import_module("orbits_jax.core.arguments").ArrayLike, "smart")
    return tuple(text and text.replace(union, "ArrayLike") for text in (signature, result))


def write_front_page(app, error):
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("autodoc-process-signature", name_array_like)
    app.connect("build-finished", write_front_page)
