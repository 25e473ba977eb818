"""Links each public name that is set as code to its page of the reference."""

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.transforms import SphinxTransform

import ccf_fast


def _target(text):
    """`ccf_fast.Link` for `Link` or `Link(pilots=10)`, or None if the text is no public name."""
    name = text.partition("(")[0].removeprefix("ccf.")
    first, *rest = name.split(".")
    if first not in ccf_fast.__all__ or first.startswith("_") or len(rest) > 1:
        return None
    if rest and first == "theory":
        return f"ccf_fast.{name}" if rest[0] in ccf_fast.theory.__all__ else None
    return f"ccf_fast.{first}"


def _may_link(node):
    parent = node.parent
    while parent is not None:
        if isinstance(parent, nodes.reference | nodes.title | pending_xref):
            return False
        parent = parent.parent
    return True


class LinkNames(SphinxTransform):
    default_priority = 500

    def apply(self):
        for node in list(self.document.findall(nodes.literal)):
            target = _target(node.astext())
            if target and _may_link(node) and not self.env.docname.endswith(target):
                link = pending_xref(refdomain="py", reftype="obj", reftarget=target)
                link["refdoc"] = self.env.docname
                node.replace_self(link)
                link += node


def setup(app):
    app.add_transform(LinkNames)
    return {"parallel_read_safe": True}
