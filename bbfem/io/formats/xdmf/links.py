"""The elements of an XDMF file that stand for others: by `Reference`, or by XInclude."""

import re
from functools import cache
from xml.etree.ElementTree import Element, fromstring

from bbfem.errors import MeshError
from bbfem.io.contents.source import Source, xml_text


def resolve_links(root: Element, source: Source) -> None:
    """Replace each link in a document by the elements that it stands for, which are then shared."""
    select = cache(_select)  # every step of a series has the same links

    def resolve(parent: Element, document: Element, chain: tuple[Element | str, ...]) -> None:
        """`chain` has the elements, links and files that lead to `parent`."""
        chain, children = (*chain, parent), []
        for child in parent:
            if child.tag.endswith("}include") and child.get("parse") == "text":
                text = source.beside(child.attrib["href"]).text()
                parent.text = (parent.text or "") + text + (child.tail or "")
            elif child.tag.endswith("}include") or "Reference" in child.attrib:
                children += follow(child, document, (*chain, child))
            else:
                resolve(child, document, chain)
                children.append(child)
        parent[:] = children

    def follow(link: Element, document: Element, chain: tuple[Element | str, ...]) -> list[Element]:
        path = link.get("Reference") or link.get("xpointer", "/*")
        if path == "XML":
            path = (link.text or "").strip()
        if name := link.get("href"):
            if name in chain:
                raise MeshError(f"the included file {name} includes itself")
            document = fromstring(xml_text(source.beside(name).path.read_bytes()))
            chain = (*chain, name)
        targets = select(document, path)
        if "Reference" in link.attrib:
            targets = targets[:1]
        # A file of tags may include the mesh as though it were in the same file.
        if not targets and not re.search("Geometry|Topology", link.get("xpointer", "")):
            raise MeshError(f"it refers to {path}, which it does not hold")
        if any(target in chain for target in targets):
            raise MeshError(f"its reference to {path} leads back to itself")
        holder = Element("holder")
        holder.extend(targets)
        resolve(holder, document, chain)
        return list(holder)

    resolve(root, root, ())


def _select(root: Element, pointer: str) -> list[Element]:
    """The elements at an XPath, at `xpointer(path)`, or at positions as in `element(/1/2)`."""
    if positions := re.fullmatch(r"element\((.*)\)", pointer):
        elements = [root]
        for k in map(int, positions[1].split("/")[2:]):
            elements = [child for element in elements for child in element[k - 1 : k]]
        return elements
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer)
    path, _, names = path.partition("[self::")
    document = Element("document")
    document.append(root)
    try:
        elements = list(dict.fromkeys(document.findall("." + path)))
    except SyntaxError:  # ElementTree knows only the simpler paths
        return []
    return [
        element for element in elements if not names or element.tag in re.findall(r"\w+", names)
    ]
