"""Make the site's sidebar from the links of each index.md, which can then be plain Markdown."""

import re


def add_toctrees(app, docname, source):
    if docname.rpartition("/")[2] != "index":
        return
    listed = set()
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE):
        linked = dict.fromkeys(re.findall(r"\]\(([\w-]+(?:/index)?)\.md\)", section))
        pages = [page for page in linked if page not in listed]
        listed.update(pages)
        if pages:
            caption = [f":caption: {section.splitlines()[0]}"] if docname == "index" else []
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", *caption, *pages, "```\n"])


def link_to_front_page(app, docname, source):
    """The README is not on the site, where the front page says how to install."""
    source[0] = re.sub(r"\]\((\.\./)+README\.md[^)]*\)", "](/index.md)", source[0])


def setup(app):
    app.connect("source-read", link_to_front_page)
    app.connect("source-read", add_toctrees)
    return {"parallel_read_safe": True}
