"""Graphs and frames, as the files that scenarios read. No library is imported for them."""

import csv
import io
import numbers
import sys
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

from ._errors import ScenarioWarning


def is_graph(value: object) -> bool:
    return _is_a(value, "networkx", "Graph")


def is_frame(value: object) -> bool:
    in_pandas = _is_a(value, "pandas", "DataFrame", "Series")
    return in_pandas or _is_a(value, "polars", "DataFrame", "LazyFrame", "Series")


def graphml(graph: Any) -> bytes:
    """With the attributes that are numbers or text. networkx's own writer refuses any others."""
    root = ElementTree.Element("graphml")
    body = _element(root, "graph", graph.graph)
    for node, attributes in graph.nodes(data=True):
        position = dict(zip("xy", attributes.get("pos", ()), strict=False))
        _element(body, "node", {**position, **attributes}, id=str(node))
    for source, target, attributes in graph.edges(data=True):
        _element(body, "edge", attributes, source=str(source), target=str(target))
    names = {str(name).lower() for *_, attributes in graph.edges(data=True) for name in attributes}
    if "weight" in names and not any(name.startswith(("delay", "latency")) for name in names):
        message = "the graph's `weight` is not read; routes follow `delay`, in milliseconds"
        warnings.warn(message, ScenarioWarning, stacklevel=1)
    return bytes(ElementTree.tostring(root, encoding="utf-8"))


def table(frame: Any) -> bytes:
    """As CSV. A series is the SIDs, and a span of time is in seconds."""
    if _is_a(frame, "pandas", "DataFrame", "Series"):
        return _of_pandas(frame.to_frame("sid") if frame.ndim == 1 else frame)
    polars = sys.modules["polars"]
    frame = frame.to_frame("sid") if isinstance(frame, polars.Series) else frame
    seconds = polars.selectors.duration().dt.total_nanoseconds() / 1e9
    text = io.BytesIO()
    frame.lazy().with_columns(seconds).collect().write_csv(text, quote_style="non_numeric")
    return text.getvalue()


def _of_pandas(frame: Any) -> bytes:
    if frame.index.dtype.kind in "mM" and frame.index.name is None:
        frame = frame.rename_axis("time")
    names = [it for it in frame.index.names if it is not None and it not in frame.columns]
    frame = frame.reset_index(names) if names else frame.copy()
    for name in frame.select_dtypes("timedelta"):
        frame[name] = frame[name].dt.total_seconds()
    return str(frame.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)).encode()


def _element(
    parent: ElementTree.Element, tag: str, attributes: Mapping[Any, object], **identity: str
) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, identity)
    for name, value in attributes.items():
        if isinstance(value, str | numbers.Real):
            ElementTree.SubElement(element, "data", key=str(name)).text = str(value)
    return element


def _is_a(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, it) for it in classes))
