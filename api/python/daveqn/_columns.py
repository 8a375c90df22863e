"""The job keys that name columns. In Python a column is a name, or a position from 0."""
import numbers
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, Callable

from ._errors import InputError
from ._options import Options, described, is_list, listed


def array_names(count: int) -> list[str]:
    return [f"x{position}" for position in range(count)]


def folded(name: str) -> str:
    """Equal for names that the library may take for the same."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def _names_columns(key: str) -> bool:
    return key == "interactions" or (described("job")[key]["argument"] or "").startswith("COLUMN")


def keys_for_tables(job: Options) -> list[str]:
    """Those given that a plain matrix cannot follow."""
    return [key for key in job if key not in ("index_base", "unpenalized")
            and (described("job")[key]["group"] == "Columns" or _names_columns(key))]


def _rename(job: Options, name_of: Callable[[Any], str]) -> Options:
    renamed = dict(job)
    for key in filter(_names_columns, job):
        value = job[key]
        if key == "interactions":
            renamed[key] = [":".join(map(name_of, term)) if is_list(term) else term for term in listed(value)]
        elif isinstance(value, Mapping):
            renamed[key] = {name_of(column): level for column, level in value.items()}
        elif described("job")[key]["argument"] != "COLUMN":
            renamed[key] = [name_of(column) for column in listed(value)]
        elif is_list(value):
            raise InputError(f"{key} takes the name of one of X's columns, not its values")
        else:
            renamed[key] = name_of(value)
    return renamed


def _position(column: Any, count: int) -> int:
    if isinstance(column, bool) or not -count <= column < count:
        raise InputError(f"there is no column {column}: X has {count}, which count from 0")
    return int(column) % count


def for_table(job: Options, names: list[str]) -> Options:
    """A number that is a column's name means that column."""
    def name_of(column: Any) -> str:
        if isinstance(column, numbers.Integral) and str(column) not in names:
            return names[_position(column, len(names))]
        return str(column)
    return _rename(job, name_of)


def for_matrix(job: Options, count: int) -> Options:
    base = 0 if str(job.get("index_base")) == "0" else 1

    def index_of(column: Any) -> str:
        if isinstance(column, str) and re.fullmatch(r"x\d+", column):
            column = int(column[1:])
        return str(_position(column, count) + base) if isinstance(column, numbers.Integral) else str(column)
    return _rename(job, index_of)


def with_categories(job: Options, columns: list[str]) -> Options:
    """Columns of a categorical type are categories, unless the job says what they are."""
    spoken_for = {folded(name) for key in job if key not in ("interactions", "reference", "unpenalized")
                  and _names_columns(key) for name in (job[key] if is_list(job[key]) else [job[key]])}
    added = [name for name in columns if folded(name) not in spoken_for]
    return {**job, "categorical": [*job.get("categorical", []), *added]} if added else job
