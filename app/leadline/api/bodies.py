"""Reads a request's JSON within the limits, before its size or shape can cost much memory."""

import asyncio
import json
import re
from typing import Any

import orjson
from fastapi import Request
from starlette.requests import ClientDisconnect

from leadline.service.schemas.errors import Refusal, invalid
from leadline.service.schemas.limits import Limits

_SILENCE_SECONDS = 60  # in the middle of a body
_BODIES_AT_ONCE = 8  # of the largest size
_FIELDS_AN_OBJECT = 256  # each unknown field costs pydantic an error
_BY_NAME = ("outputs", "params", "versus_params")  # objects with a field for each of the user's names
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LEAF = re.compile(rb"\[:*\]")
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{}:,"))
# How C, Python, Fortran and the shell print what is not a number. Python's parser knows only NaN and Infinity.
_NOT_A_NUMBER = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|[-+]?\b(nan|inf)(?:inity)?\b', re.IGNORECASE | re.DOTALL)


class BodyReader:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._buffered = 0

    async def read(self, request: Request) -> bytes:
        limits = self._limits
        declared = request.headers.get("content-length", "")
        if declared.isdecimal():
            limits.check("max_body_bytes", int(declared), "The size of the body")
        chunks, size = [], 0
        try:
            async with asyncio.timeout(_SILENCE_SECONDS) as timeout:
                async for chunk in request.stream():
                    chunks.append(chunk)
                    size += len(chunk)
                    self._buffered += len(chunk)
                    limits.check("max_body_bytes", size, "The size of the body so far")
                    if self._buffered > _BODIES_AT_ONCE * limits.max_body_bytes:
                        raise Refusal("overloaded", "Too many large bodies are arriving at once. Repeat the request.")
                    if len(chunks) > 2:
                        timeout.reschedule(asyncio.get_running_loop().time() + _SILENCE_SECONDS)
        except (ClientDisconnect, TimeoutError):
            raise Refusal("malformed_json", "The body broke off. Send it again.") from None
        finally:
            self._buffered -= size
        return b"".join(chunks)

    def parse(self, body: bytes) -> Any:
        if body.startswith((b"\xff\xfe", b"\xfe\xff")):  # as PowerShell saves files
            body = body.decode("utf-16", "replace").encode()
        has_wide_object = self._check_shape(body)
        try:
            parsed = orjson.loads(body)
        except orjson.JSONDecodeError:
            parsed = _parse_leniently(body)
        if has_wide_object:
            _check_objects(parsed)
        return parsed

    def _check_shape(self, body: bytes) -> bool:
        """Whether an object has very many fields."""
        limits, has_wide_object = self._limits, False
        skeleton = body.translate(_AS_SQUARE, _NOT_STRUCTURE)
        if (
            len(skeleton) <= min(_FIELDS_AN_OBJECT, limits.max_json_values)
            and skeleton.count(b"[") <= limits.max_json_depth
        ):
            return False
        # Removing the strings takes memory for each, so first make sure that there are not too many.
        if body.count(b'"') - body.count(b'\\"') > 4 * limits.max_json_values:
            raise limits.exceeded("max_json_values", "The body holds too many strings")
        skeleton = _STRING.sub(b"", body).translate(_AS_SQUARE, _NOT_STRUCTURE)
        values, names = skeleton.count(b",") + skeleton.count(b"["), skeleton.count(b":")
        limits.check("max_json_values", values, "The number of values in the body")
        skeleton = skeleton.replace(b",", b"")
        for _ in range(limits.max_json_depth):  # each round removes the innermost objects and lists
            has_wide_object = has_wide_object or b":" * _FIELDS_AN_OBJECT in skeleton
            skeleton, removed = _LEAF.subn(b"", skeleton)
            if not removed:
                break
        if b"]" in skeleton.partition(b"[")[2] or skeleton.count(b"[") > limits.max_json_depth:
            raise limits.exceeded("max_json_depth", "The body's JSON is nested too deeply")
        if has_wide_object:  # its names may all differ, and then each takes as much memory as a value
            limits.check("max_json_values", values + names, "The number of names and values in the body")
        return has_wide_object


def _check_objects(parsed: Any) -> None:
    unseen = [parsed]
    while unseen:
        part = unseen.pop()
        if type(part) is list:
            unseen += part
        elif type(part) is dict and len(part) >= _FIELDS_AN_OBJECT:
            raise invalid(f"An object in the body has {_FIELDS_AN_OBJECT} fields or more. See /openapi.json.")
        elif type(part) is dict:
            unseen += (value for name, value in part.items() if name not in _BY_NAME or type(value) is not dict)


def _parse_leniently(body: bytes) -> Any:
    """A simulator's NaN, or a stray byte in its error text, must not cost the other results of the request."""
    text = body.decode("utf-8-sig", "surrogateescape")
    text = _NOT_A_NUMBER.sub(lambda found: found[1] or ("NaN" if found[2].lower() == "nan" else "Infinity"), text)
    try:
        return json.loads(
            text, strict=False, parse_int=lambda digits: int(digits) if len(digits) < 30 else float(digits)
        )
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}"
        raise Refusal("malformed_json", f"The body is not JSON: {cause}.") from None
    except RecursionError:
        raise Refusal("malformed_json", "The body is nested more deeply than can be read.") from None
