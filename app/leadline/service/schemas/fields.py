"""The kinds of value that requests are made of."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

CLOSED = ConfigDict(extra="forbid", use_attribute_docstrings=True)
LARGEST_WHOLE = 2**53  # beyond it, JSON readers lose digits
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")  # PostgreSQL takes no NUL, and UTF-8 no lone surrogate


class Body(BaseModel):
    model_config = CLOSED


def _as_integer(value: Any) -> Any:
    """Languages with one type of number write 1e+05 or 4.0."""
    return int(value) if type(value) is float and value.is_integer() else value


def whole(least: int | None, most: int | None = LARGEST_WHOLE) -> Any:
    """Annotates an `int`."""
    kind = Field(strict=True, ge=least, le=most)
    kind.metadata.append(BeforeValidator(_as_integer))
    return kind


def is_printable(text: str) -> bool:
    return _UNPRINTABLE.search(text) is None


def _printable(text: str) -> str:
    if not is_printable(text):
        raise ValueError("holds a control character, such as NUL or a line break; remove it")
    return text


def storable(text: str, length: int) -> str:
    """Text that must not be refused, such as a simulator's error, in a form that both databases take."""
    if len(text) > length:
        text = f"{text[: length // 4]}…{text[len(text) - (length - length // 4 - 1) :]}"
    return _UNSTORABLE.sub("\ufffd", text)


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Name = Annotated[str, Field(min_length=1), AfterValidator(_printable)]
Switch = Annotated[bool, Strict()]
Count = Annotated[int, whole(1)]
LeaseSeconds = Annotated[Number, Field(gt=0, le=366 * 86_400)]
