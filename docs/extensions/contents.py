"""Make the site's sidebar from the links of index.md, which can then be plain Markdown."""

import re


def add_toctrees(app, docname, source):
    if docname != "index":
        return
    listed = set()
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        caption = section.partition("\n")[0]
        linked = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", section))
        pages = [page for page in linked if page not in listed]
        listed.update(pages)
        if pages:
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def setup(app):
    app.connect("source-read", add_toctrees)
    return {"parallel_read_safe": True}
