"""Make elements of XML, and PMML's formulas."""

import re
from xml.etree.ElementTree import Element

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def node(tag: str, /, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def apply(function: str, *arguments: Element | str | float) -> Element:
    """Write a call of a function. A text among the arguments is the name of a field."""
    return node("Apply", *map(_argument, arguments), function=function)


def constant(value: str, type: str = "string") -> Element:
    # XML parsers hand these characters over apart, and PMML4S keeps only a constant's last piece.
    pieces = [piece for piece in re.split("([&<>\r\U00010000-\U0010ffff])", value) if piece]
    if len(pieces) > 1:
        return apply("concat", *map(constant, pieces))
    element = node("Constant", dataType=type)
    element.text = value
    return element


def _argument(value: Element | str | float) -> Element:
    if isinstance(value, Element):
        return value
    if isinstance(value, str):
        return node("FieldRef", field=value)
    return constant(repr(value), "double")
