"""daveqn.h for ctypes, which lets go of the GIL during every call."""
import ctypes
import re
import weakref
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from ._errors import Error, InputError

MISUSE = 2
ANY_MODEL, CLASSIFIER, REGRESSION = range(3)
PREDICTIONS, SCORES, PROBABILITIES = range(3)

Progress = ctypes.CFUNCTYPE(None, c_void_p, c_char_p)
LogLine = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p)


class Failure(ctypes.Structure):
    _fields_ = [("kind", c_int), ("message", ctypes.c_char * 1024)]


class Array(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("type", c_int)]


class Dense(ctypes.Structure):
    _fields_ = [("rows", c_size_t), ("columns", c_size_t), ("values", Array), ("row_step", c_size_t),
                ("column_step", c_size_t)]


class Sparse(ctypes.Structure):
    _fields_ = [("rows", c_size_t), ("columns", c_size_t), ("entries", c_size_t), ("starts", Array),
                ("indices", Array), ("values", Array)]


class MatrixLabels(ctypes.Structure):
    _fields_ = [("labels", c_void_p), ("weights", c_void_p), ("classes", POINTER(c_char_p)),
                ("class_count", c_size_t), ("first_row", c_uint64), ("threads", c_size_t)]


class Column(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("rows", c_size_t), ("dictionary", c_bool), ("readable", c_bool)]


class TableUse(ctypes.Structure):
    _fields_ = [("label", c_char_p), ("weight", c_char_p), ("first_row", c_uint64), ("threads", c_size_t)]


class Control(ctypes.Structure):
    _fields_ = [("threads", c_size_t), ("purpose", c_int), ("start", c_void_p), ("stop", POINTER(c_int)),
                ("progress", Progress), ("context", c_void_p)]


class Contact(ctypes.Structure):
    _fields_ = [("master", c_char_p), ("key", c_char_p), ("master_key", c_char_p), ("timeout", c_double)]


_ERROR = POINTER(Failure)
_TEXTS = POINTER(c_char_p)
_SIGNATURES: dict[str, list[Any]] = {  # the result, and then the arguments
    "version": [c_char_p],
    "free": [None, c_void_p],
    "options": [c_void_p, c_char_p, _ERROR],
    "data_dense": [c_void_p, POINTER(Dense), POINTER(MatrixLabels), _ERROR],
    "data_sparse": [c_void_p, POINTER(Sparse), POINTER(MatrixLabels), _ERROR],
    "data_table": [c_void_p, c_void_p, POINTER(TableUse), _ERROR],
    "data_join": [c_void_p, POINTER(c_void_p), c_size_t, _ERROR],
    "data_rows": [c_uint64, c_void_p],
    "data_free": [None, c_void_p],
    "table_new": [c_void_p],
    "table_free": [None, c_void_p],
    "table_add_numbers": [c_bool, c_void_p, c_char_p, Array, c_size_t, c_size_t, _ERROR],
    "table_add_texts": [c_bool, c_void_p, c_char_p, c_void_p, c_size_t, _TEXTS, c_size_t, _ERROR],
    "table_add_arrow": [c_bool, c_void_p, c_void_p, c_char_p, _ERROR],
    "table_column": [Column, c_void_p, c_size_t],
    "table_clear": [None, c_void_p, c_size_t],
    "model_parse": [c_void_p, c_char_p, c_size_t, _ERROR],
    "model_save": [c_bool, c_void_p, c_char_p, _ERROR],
    "model_text": [c_void_p, c_void_p, _ERROR],
    "model_describe": [c_void_p, c_void_p, _ERROR],
    "model_report": [c_void_p, c_void_p, c_double, _ERROR],
    "model_outputs": [c_size_t, c_void_p],
    "model_weights": [None, c_void_p, c_void_p, c_void_p],
    "model_free": [None, c_void_p],
    "predict": [c_bool, c_void_p, c_void_p, c_int, c_void_p, c_size_t, POINTER(c_void_p), _ERROR],
    "fit": [c_void_p, c_void_p, c_char_p, POINTER(Control), _ERROR],
    "client_new": [c_void_p, POINTER(Contact), POINTER(Control), _ERROR],
    "client_free": [None, c_void_p],
    "client_submit": [c_void_p, c_void_p, c_char_p, c_void_p, _ERROR],
    **{f"client_{question}": [c_void_p, c_void_p, c_char_p, _ERROR]
       for question in ["status", "wait", "cancel", "delete", "fetch"]},
    "keygen": [c_bool, c_char_p, _ERROR],
    "worker_start": [c_void_p, c_void_p, c_char_p, _ERROR],
    "worker_check": [c_bool, c_void_p, _ERROR],
    "worker_free": [None, c_void_p],
    "worker_flags": [c_void_p, _TEXTS, c_size_t, _ERROR],
    "worker_log": [None, c_int, LogLine, c_void_p],
}

c = ctypes.CDLL(str(Path(__file__).parent / "lib" / "libdaveqn.so.0"))
for _name, (_result, *_arguments) in _SIGNATURES.items():
    getattr(c, f"daveqn_{_name}").restype = _result
    getattr(c, f"daveqn_{_name}").argtypes = _arguments


def call(function: Any, *arguments: Any, raises: type[Error] = InputError) -> Any:
    """Calls a function that takes an error last. A misuse is always an InputError."""
    failure = Failure()
    result = function(*arguments, failure)
    if result:
        return result
    message = failure.message.decode(errors="replace")
    message = re.sub(r"^(job|worker)(:\d+)?: ", "", message)  # a place in YAML that the caller never saw
    raise InputError(message) if failure.kind == MISUSE else raises(message)


def take_text(pointer: int) -> str:
    try:
        return ctypes.string_at(pointer).decode(errors="replace")
    finally:
        c.daveqn_free(pointer)


def c_text(text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"the text {text[:40]!r} has a NUL character")
    return text.encode(errors="surrogateescape")


def c_texts(texts: list[str]) -> Any:
    return (c_char_p * len(texts))(*map(c_text, texts))


class Handle:
    """Owns an object of the library, and keeps alive whatever that looks at."""

    def __init__(self, pointer: int, free: Any, *borrowed: Any) -> None:
        self._as_parameter_ = c_void_p(pointer)
        self.borrowed = list(borrowed)
        self._finalizer = weakref.finalize(self, _release, free, pointer, self.borrowed)
        self._finalizer.atexit = False  # a thread may still be using it then

    def close(self) -> None:
        self._finalizer()

    def give_away(self) -> c_void_p:
        """For a function that takes the object. Its result must keep `borrowed`."""
        self._finalizer.detach()
        return self._as_parameter_


def _release(free: Any, pointer: int, borrowed: list[Any]) -> None:
    free(pointer)
    borrowed.clear()
