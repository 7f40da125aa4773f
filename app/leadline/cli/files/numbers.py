"""Numbers as programs print them and as people type them."""

import math
import re

_DECIMAL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[edq]([+-]?[0-9]+))?", re.IGNORECASE)
# Fortran drops the letter when an exponent needs three digits.
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]?\.[0-9]+)([+-][0-9]{3})")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+\.?[0-9a-f]*p[+-]?[0-9]{1,4}", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|qnan|snan)0*)", re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("−–‐‑－＋．，０１２３４５６７８９", "-----+.,0123456789")
# What programs write, and so nearly every cell of a large table. Three decimals may be thousands, and are left out.
_PLAIN = re.compile(r"-?[0-9]+(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?(?:e[+-]?[0-9]+)?")
_LONGEST = 1000  # the largest float, written out with marks between thousands, has under half as many characters
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,'’ \xa0\u2009\u202f])[0-9]{3}(?:\2[0-9]{3})*)([.,][0-9]*)?")


class Stored(str):
    """A number that a workbook holds as one, so that its point is beyond doubt."""

    __slots__ = ()


def printed_number(text: str) -> float | None:
    """A number as some programming language prints it, or None. It may be NaN or infinite."""
    text = text.translate(_TYPOGRAPHY)
    if match := _DECIMAL.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    if _NAN.fullmatch(text):
        return math.nan
    if _INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    if _HEXADECIMAL.fullmatch(text):
        try:
            return float.fromhex(text)
        except OverflowError:
            return None
    return None


def readings(text: str) -> dict[str, float]:
    """What a cell means if the decimal mark is a point, and if it is a comma: `1.234` has two different readings."""
    if isinstance(text, Stored):
        return {".": float(text)}
    if _PLAIN.fullmatch(text):
        return {".": float(text)} if "." in text else dict.fromkeys(".,", float(text))
    if len(text) > _LONGEST:
        return {}
    found = {mark: printed_number(spelling) for mark, spelling in _spellings(text).items()}
    return {mark: number for mark, number in found.items() if number is not None}


def could_show(text: str, number: float) -> bool:
    """Whether a cell is this number, perhaps rounded or cut off as a spreadsheet does. Other text proves nothing."""
    shown = [(_DECIMAL.fullmatch(spelling), printed_number(spelling)) for spelling in _spellings(text).values()]
    digits = [(match, value) for match, value in shown if match and value is not None]
    for match, value in digits:
        last_digit = float(f"1e{match[2] or 0}") * 0.1 ** len(match[1].partition(".")[2])
        if abs(value - number) < last_digit or math.isclose(value, number, rel_tol=1e-12):
            return True
    return not digits


def _spellings(text: str) -> dict[str, str]:
    """For each decimal mark that a cell may have, the cell with a decimal point and no marks between thousands."""
    text = text.translate(_TYPOGRAPHY)
    grouped = _GROUPED.fullmatch(text)
    found = {}
    for mark, other in (".,", ",."):
        plain = grouped[1].replace(grouped[2], "") + (grouped[3] or "") if grouped and grouped[2] != mark else text
        if other not in plain:
            found[mark] = plain.replace(",", ".")
    return found
