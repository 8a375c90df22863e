"""Python values as the YAML that the library's option tables read."""
import functools
import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import InputError
from ._library import c, call, take_text

Options = dict[str, Any]


@functools.cache
def described(kind: str) -> dict[str, dict[str, Any]]:
    """The keys of a job or a worker."""
    return {row["name"]: row for row in json.loads(take_text(call(c.daveqn_options, kind.encode())))}


def text_of(value: Any) -> str:
    if hasattr(value, "dtype") and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return str(value)


def is_list(value: Any) -> bool:
    plain = isinstance(value, (str, bytes, Mapping)) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not plain


def listed(value: Any) -> list[Any]:
    """One text stands for a list with commas, as in a job file."""
    if isinstance(value, str):
        return [item.strip().replace("\\,", ",") for item in re.split(r"(?<!\\),", value)]
    return [] if value is None else list(value) if is_list(value) else [value]


def _scalar(key: str, value: Any) -> str:
    if not isinstance(value, (str, numbers.Number, os.PathLike)) and getattr(value, "ndim", None) != 0:
        raise InputError(f"{key}: cannot take a {type(value).__name__} here")
    escaped = re.sub(r"[^ !#-\[\]-~]", lambda found: f"\\U{ord(found[0]):08x}", text_of(value))
    return f'"{escaped}"'


def _value(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"? {_scalar(key, name)} : {_scalar(key, item)}" for name, item in value.items()) + "}"
    if is_list(value):
        return "[" + ", ".join(_scalar(key, item) for item in value) + "]"
    return _scalar(key, value)


def yaml_of(options: Options) -> bytes:
    return "".join(f"{_scalar(key, key)}: {_value(key, value)}\n"
                   for key, value in options.items() if value is not None).encode()
