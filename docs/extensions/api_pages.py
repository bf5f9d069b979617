"""Write a page in docs/api/ for each name that api.md lists, from its docstrings, and link api.md to them.

Autodoc would show the module that defines each class of results, which is private, and would give every
family of distributions the signature (**parameters). So the directives are written here, and numpydoc
renders the text.
"""

import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import starmap
from pathlib import Path

from numpydoc.docscrape_sphinx import SphinxDocString

import ugf

DOCS = Path(__file__).resolve().parent.parent
ROW = re.compile(r"^\| `([\w.]+)` \|(.*)$", re.MULTILINE)
NAMES = [name for name, _ in ROW.findall((DOCS / "api.md").read_text(encoding="utf-8"))]
CLASSES = {short: name for name in NAMES if (short := name.rpartition(".")[2])[0].isupper()}


@cache
def classes():
    """Every class of the package by its name, which is unique."""
    found = {}
    for module in pkgutil.walk_packages(ugf.__path__, "ugf."):
        if not module.name.endswith("__main__"):
            members = inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
            found |= {kind.__name__: kind for _, kind in members if kind.__module__ == module.name}
    return found


def find(name):
    """The object behind a public name such as `ugf.fit`, or a class of results such as `Fit`."""
    return pkgutil.resolve_name(name) if name.startswith("ugf.") else classes()[name]


def page_of(name):
    # Names that differ only in case, such as `ugf.fit` and `Fit`, must not share a file on Windows.
    return name if name.startswith("ugf.") else f"result.{name}"


def keyword(name, domain):
    return name if domain.default is None else f"{name}={domain.default:g}"


def signatures(thing):
    if (forms := getattr(thing, "_forms", None)) is not None:
        return [f"(*, {', '.join(starmap(keyword, form.items()))})" if form else "()" for form in forms]
    given = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return [str(inspect.Signature(plain))]


def with_links(kind):
    """The text of a type, in which each of our classes is a link."""

    def link(word):
        name = CLASSES.get(word[0].rpartition(".")[2])
        return f":py:class:`{word[0]} <{name}>`" if name else word[0]

    return re.sub(r"(?<![`\w.])\w+(\.\w+)*", link, kind)


def with_plain_stars(line):
    """A star outside code, as in the shape (size, *models), would start emphasis."""
    return re.sub(r"(`[^`]+`)|\*", lambda match: match[1] or r"\*", line)


def parsed(thing):
    # reStructuredText needs an escaped space between code and a letter, as in `Variable`s.
    text = inspect.getdoc(thing) or ""
    doc = SphinxDocString(re.sub(r"(`[^`]+`)(\w?)", lambda m: rf"{m[1]}\ {m[2]}" if m[2] else m[1], text))
    for section in ("Parameters", "Attributes", "Returns", "Yields"):
        doc[section] = [
            entry._replace(type=with_links(entry.type), desc=[with_plain_stars(line) for line in entry.desc])
            for entry in doc[section]
        ]
    return doc


def directive(kind, heads, body):
    head = f".. py:{kind}:: " + "\n   ".join(heads)
    return f"{head}\n\n{textwrap.indent(body, '   ')}\n\n"


def attributes(kind, is_result):
    """The directives of the attributes that a class's docstring lists. A result's are its parameters."""
    seen, text = set(), ""
    for base in reversed([base for base in kind.__mro__ if base.__module__.startswith("ugf.")]):
        doc = parsed(base)
        for entry in doc["Attributes"] or (doc["Parameters"] if is_result else []):
            if names := [name for name in entry.name.split(", ") if name[0].isalpha() and name not in seen]:
                seen.update(names)
                text += directive(
                    "attribute", names, "\n".join([*entry.desc, "", entry.type and f":Type: {entry.type}"])
                )
    return text


def members(kind):
    """The directives of the properties and methods of a class, but for those of a public base class."""
    bases = [name for name in CLASSES.values() if name.startswith("ugf.") and find(name) in kind.__mro__[1:]]
    inherited = {name for base in bases for name in dir(find(base))}
    if issubclass(kind, Sequence):
        inherited |= {"count", "index"}
    text = "".join(f"It has the methods of {with_links(base)}.\n\n" for base in bases)
    for name, member in inspect.getmembers(kind):
        if name.startswith("_") or name in inherited:
            continue
        if isinstance(member, property | cached_property):
            text += directive("attribute", [name], str(parsed(member)))
        elif inspect.isroutine(member):
            options = [":classmethod:"] if inspect.ismethod(member) else []
            text += directive("method", [name + signatures(member)[0], *options], str(parsed(member)))
    return text


def described(name):
    thing = find(name)
    if inspect.ismodule(thing):
        return f".. py:module:: {name}\n\n{parsed(thing)}"
    if not callable(thing):
        return directive("data", [name], f"In this version, it is `{thing!r}`.")
    doc = parsed(thing)
    if not inspect.isclass(thing):
        return directive("function", [name + signatures(thing)[0]], str(doc))
    if issubclass(thing, Exception):
        return directive("exception", [name], f"{doc}\n\nIt is a `{thing.__base__.__name__}`.")
    is_result = not name.startswith("ugf.")
    doc["Attributes"] = []
    if is_result:  # users are handed these, and never call the class
        doc["Parameters"] = []
    heads = [name] if is_result else [name + signature for signature in signatures(thing)]
    return directive("class", heads, f"{doc}\n\n{attributes(thing, is_result)}{members(thing)}")


def write_pages(app):
    folder = DOCS / "api"
    folder.mkdir(exist_ok=True)
    pages = {
        folder / f"{page_of(name)}.rst": f":orphan:\n\n`{name}`\n{'=' * (len(name) + 2)}\n\n{described(name)}"
        for name in NAMES
    }
    for stale in set(folder.glob("*.rst")) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        path.write_text(text, encoding="utf-8")


def link_names(app, docname, source):
    def link(row):
        line, _, listed = row[2].removesuffix("|").partition("|")
        links = re.sub(r"`(\w+)`", rf"{{py:obj}}`\1 <{row[1]}.\1>`", listed)
        return f"| {{py:obj}}`{row[1]}` |{line}|{links}|"

    if docname == "api":
        source[0] = ROW.sub(link, source[0])


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_names)
    return {"parallel_read_safe": True}
