"""The number styles of an ods workbook, respelled as Excel's formats."""

from xml.etree.ElementTree import Element


def local(name: str) -> str:
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.attrib.items()}


def _code(style: Element) -> str:
    code = ""
    for part in style:
        text = (part.text or "").replace('"', "")
        if local(part.tag) in ("number", "scientific-number", "fraction"):
            code += "0" + "," * (len(attributes(part).get("display-factor", "1").partition(".")[0]) // 3)
        elif local(part.tag) in ("text", "currency-symbol"):
            code += f'"{text}"'.replace("%", '"%"') if local(style.tag) == "percentage-style" else f'"{text}"'
    return code


def _with_conditions(style: Element, styles: dict[str, Element]) -> str:
    maps = [attributes(each) for each in style.iterfind("{*}map")]
    cases = {each["condition"].removeprefix("value()"): _code(styles[each["apply-style-name"]]) for each in maps}
    positive = cases.get(">0") or cases.get(">=0")
    return positive or ";".join([*(f"[{condition}]{code}" for condition, code in cases.items()), _code(style)])


def formats_in(groups: list[Element]) -> dict[str, str]:
    """The number format of each cell style in these groups of styles."""
    named = [(attributes(each).get("name", ""), each) for group in groups for each in group]
    numeric = {name: each for name, each in named if local(each.tag).endswith("-style")}
    cells = {name: attributes(each) for name, each in named if attributes(each).get("family") == "table-cell"}
    formats = {}
    for name, own in cells.items():
        inherited = cells.get(own.get("parent-style-name", ""), {}) | own
        if (style := numeric.get(inherited.get("data-style-name", ""))) is not None:
            formats[name] = _with_conditions(style, numeric)
    return formats
