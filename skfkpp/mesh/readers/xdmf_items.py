"""The XML of an XDMF file: its grids, its references, and the arrays that it points to."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .raw import unsupported
from .stream import Stream, check_stored, file_bytes, xml_root

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def option(element: Element, *keys: str, default: str = "") -> str:
    """Return an attribute in lower case, under any of the names that versions give it."""
    return next((element.attrib[key] for key in keys if key in element.attrib), default).lower()


class Document:
    """An XDMF file."""

    def __init__(self, path: Path) -> None:
        self._folder, self._root = path.parent, xml_root(file_bytes(path))

    def grids(self, parent: Element | None = None) -> Iterator[Element]:
        """Yield the plain grids. Of a series in time, that is the last."""
        if parent is None:
            for domain in self._root.iterfind("Domain"):
                yield from self.grids(domain)
            return
        children = parent.findall("Grid")
        if parent.find("{*}include") is not None:
            raise unsupported("grids that are included from elsewhere")
        if option(parent, "CollectionType") == "temporal":
            children = children[-1:]
        for grid in children:
            if (kind := option(grid, "GridType")) == "subset":
                raise unsupported("a Grid of the type Subset")
            nested = kind in ("collection", "tree") or grid.find("Grid") is not None
            yield from self.grids(grid) if nested else [grid]

    def part(self, grid: Element, tag: str) -> tuple[Document, Element] | None:
        """Return a grid's Topology or Geometry, which it may include from another grid or file."""
        if (own := grid.find(tag)) is not None:
            return self, self._resolved(own)
        for include in grid.iterfind("{*}include"):
            pointer = include.get("xpointer", "")
            other = Document(self._folder / include.attrib["href"]) if include.get("href") else self
            if tag in pointer or not re.search("Topology|Geometry|Attribute", pointer):
                return other, other.find(pointer, tag)
        return None

    def find(self, pointer: str, tag: str) -> Element:
        """Return the first element of a kind in the grid that an XPath leads to."""
        steps = re.findall(r"""Grid((?:\[(?:@\w+=(?:"[^"]*"|'[^']*')|\d+)\])*)""", pointer)
        name = re.search(rf"{tag}(\[[^]]*\])", pointer)
        grids = "".join(f"/Grid{step}" for step in steps)
        found = self._root.find(f"./{grids}//{tag}{name[1] if name else ''}")
        if found is None:
            raise unsupported(f"the reference {pointer!r}")
        return found

    def _resolved(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        pointer = (element.text or "" if reference == "XML" else reference).strip()
        found = self._root.find(pointer.removeprefix("/Xdmf/").replace('"', "'"))
        if found is None:
            raise unsupported(f"the reference {pointer!r}")
        return self._resolved(found)

    def arrays(self, parent: Element) -> list[np.ndarray]:
        """Return the values of an element's data items."""
        return [self._array(self._resolved(item)) for item in parent.iterfind("DataItem")]

    def _array(self, item: Element) -> np.ndarray:
        if (kind := option(item, "ItemType", "Type", default="uniform")) != "uniform":
            raise unsupported(f"a DataItem of the type {kind}")
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        content, storage = (item.text or "").strip(), option(item, "Format", default="xml")
        number, count = option(item, "NumberType", "DataType"), math.prod(shape)
        if storage == "hdf":
            import h5py

            name, _, dataset = content.rpartition(":")
            with h5py.File(self._folder / name, "r") as file:
                check_stored(file[dataset].nbytes, self._folder / name)
                values = file[dataset][()]
            return values.reshape(shape) if values.size == count else values
        if storage == "binary":
            stream = Stream((self._folder / content).read_bytes())
            stream.position = int(item.get("Seek", 0))
            stream.byte_order = ">" if option(item, "Endian") == "big" else "<"
            size = 1 if "char" in number else item.get("Precision", 4)
            return stream.numbers(f"{_KINDS[number or 'float']}{size}", count).reshape(shape)
        if len(words := content.split()) < count:
            raise EOFError
        values = np.array(words, dtype=float).reshape(shape)
        # DOLFIN and DOLFINx give markers no type.
        whole = number != "float" and not re.search(r"[^\d\s-]", content)
        return np.where(values < 2.0**63, values, 0).astype(np.int64) if whole else values
