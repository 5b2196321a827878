"""Numbers from the fields of links and demands: which field, which decimal mark, which unit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cvx_jcrs.formats.content.document import Document, Row
from cvx_jcrs.formats.content.headings import candidates, rank, split_heading
from cvx_jcrs.formats.content.quantities import Quantity, is_number, to_quantity, unit_scale
from cvx_jcrs.formats.text.errors import option, quote, some

_BLANKS = {"", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null", "?", "unknown"}
_MARK_NAMES = {".": "point", ",": "comma"}


def is_blank(value: object) -> bool:
    """Whether a value that should be a number says that there is none."""
    if isinstance(value, str):
        return value.strip().lower() in _BLANKS
    return value is None or (isinstance(value, float) and math.isnan(value))


def field_names(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.fields))


def numeric_fields(rows: Sequence[Row]) -> list[str]:
    """The fields that the first row has a number in, other than identifiers."""
    return [
        name
        for name, value in rows[0].fields.items()
        if is_number(value) and not {"id", "key"} & set(split_heading(name).words)
    ]


def choose_field(document: Document, rows: Sequence[Row], role: str) -> str | None:
    """The field that holds the ``role`` of these rows, if one does."""
    names = [
        name
        for name in candidates(field_names(rows), role)
        if not all(is_blank(row.fields.get(name)) for row in rows)
    ]
    if not names:
        return None
    fix = f"choose with {option('capacity_field')}" if role == "capacity" else "rename one"
    best = rank(names[0], role)
    if len(names) > 1 and rank(names[1], role) == best:
        raise document.source.error(
            rows[0].line, f"both {quote(names[0])} and {quote(names[1])} could be the {role}; {fix}"
        )
    # Zoo gives each speed twice, raw and rounded.
    rivals = [quote(name) for name in names[1:] if name != "LinkSpeed"]
    if rivals or best == 100:
        others = f", not {some(rivals)}; to change that, {fix}" if rivals else ""
        document.source.note(f"the {role} was taken from {quote(names[0])}{others}")
    return names[0]


def field_scale(document: Document, name: str | None) -> float | None:
    """The unit that a field's name, or else the file, declares."""
    return (split_heading(name).scale if name else None) or document.unit


def read_numbers(
    document: Document, rows: Sequence[Row], fields: dict[str, str | None], decimal: str | None
) -> dict[str, list[Quantity | None]]:
    """Each role's nonnegative numbers, from the field given for it; ``None`` for a blank."""
    texts: dict[str, tuple[int | None, str]] = {}
    for role, name in fields.items():
        for row in rows if name else ():
            value = row.fields.get(name or "")
            if isinstance(value, str) and value not in texts and not is_blank(value):
                texts[value] = (row.line, role)
    parsed = _parse_texts(document, texts, decimal)
    unit_field = next(iter(candidates(field_names(rows), "unit")), "")

    def read(row: Row, role: str, name: str, declared: float | None) -> Quantity | None:
        value = row.fields.get(name)
        if is_blank(value):
            return None
        number = parsed[value] if isinstance(value, str) else to_quantity(value)
        if number is None:
            raise document.source.error(row.line, _not_a_number(role, value))
        if number.value < 0:
            raise document.source.error(row.line, f"the {role} {quote(value)} is negative")
        if role == "weight":
            return Quantity(number.to(1.0))
        # A unit beside the number outranks the file's, but not one in the field's own name.
        beside = row.fields.get(unit_field) if unit_field else None
        if not (number.scale or is_blank(beside) or split_heading(name).scale):
            declared = unit_scale(str(beside))
            if declared is None:
                raise document.source.error(
                    row.line, f"{quote(beside)} is not a unit of rate, such as Mbps or Gbit/s"
                )
        return Quantity(number.value, number.scale or declared)

    numbers: dict[str, list[Quantity | None]] = {}
    for role, name in fields.items():
        scale = field_scale(document, name)
        numbers[role] = [read(row, role, name, scale) if name else None for row in rows]
    return numbers


def _not_a_number(role: str, value: object) -> str:
    return f"the {role} {quote(value)} is not a number or a rate such as '10 Gbps'"


def _parse_texts(
    document: Document, texts: dict[str, tuple[int | None, str]], decimal: str | None
) -> dict[str, Quantity | None]:
    """Read all the numbers of a file with one decimal mark, which they settle if they can."""
    source, delimiter = document.source, document.delimiter
    point = {text: to_quantity(text) for text in texts}
    comma = {
        text: to_quantity(text, ",") if "." in text or "," in text else number
        for text, number in point.items()
    }
    for text, (line, role) in texts.items():
        if point[text] is None and comma[text] is None:
            raise source.error(line, _not_a_number(role, text))
    needs_comma = next((text for text in texts if point[text] is None), None)
    needs_point = next((text for text in texts if comma[text] is None), None)
    if needs_comma and needs_point:
        raise source.error(
            texts[needs_comma][0],
            f"{quote(needs_comma)} has a decimal comma, but {quote(needs_point)} on line "
            f"{texts[needs_point][0]} has a decimal point; write all numbers one way",
        )
    if needs_comma:
        return comma
    unsure = next((text for text in texts if point[text] != comma[text]), None)
    if needs_point or unsure is None or (delimiter is None and "." in unsure):
        return point
    if decimal:
        return comma if decimal == "," else point

    # Only numbers like 1,500 and 1.500 are left, and the delimiter is the last clue.
    usual = "," if delimiter == ";" else "."
    line = texts[unsure][0]
    if usual not in unsure and delimiter != ",":
        raise source.error(
            line,
            f"{quote(unsure)} could have a decimal mark or a thousands separator; say which is "
            f"the decimal mark with "
            + option("decimal", '"."')
            + " or "
            + option("decimal", '","'),
        )
    if "," in unsure or delimiter == "\t":
        source.note(
            f"the decimal mark was taken to be a {_MARK_NAMES[usual]}, which decides how "
            f"{quote(unsure)} on line {line} is read; if that is wrong, set {option('decimal')}"
        )
    return comma if usual == "," else point
