"""Elements of XML, and PMML's formulas."""

from xml.etree.ElementTree import Element


def node(tag: str, /, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def apply(function: str, *arguments: Element | str | float) -> Element:
    """A text among the arguments names a field."""
    return node("Apply", *map(_argument, arguments), function=function)


def text(value: str) -> Element:
    constant = node("Constant", dataType="string")
    constant.text = value
    return constant


def _argument(value: Element | str | float) -> Element:
    if isinstance(value, Element):
        return value
    if isinstance(value, str):
        return node("FieldRef", field=value)
    constant = node("Constant", dataType="double")
    constant.text = repr(value)
    return constant
