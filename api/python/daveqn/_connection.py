"""Questions to a master. Each makes a connection of its own, so that any thread may ask."""
import ctypes
import json
import os
from typing import Any, Callable, NamedTuple, Optional, TypeVar, Union

from . import _control
from ._errors import ClusterError, InputError
from ._library import Contact, Control, Handle, c, c_text, call, take_text
from ._model import Model, Path
from ._options import Options, yaml_of

Result = TypeVar("Result")
Summary = dict[str, Any]
Job = Union[int, str]


def _summary(function: Any, client: Handle, *arguments: Any) -> Summary:
    summary: Summary = json.loads(take_text(call(function, client, *arguments, raises=ClusterError)))
    return summary


def _id(job: Optional[Job]) -> Optional[bytes]:
    return None if job is None else c_text(str(job))


class Connection(NamedTuple):
    master: Optional[str]
    key: Optional[Path]
    master_key: Optional[Path]
    timeout: float
    stop: Optional[ctypes.c_int] = None  # once set, it fails every call

    def _with_client(self, work: Callable[[Handle], Result], watcher: Optional[_control.Watcher] = None) -> Result:
        texts = [None if text is None else os.fsencode(text) for text in (self.master, self.key, self.master_key)]

        def connected(control: Control) -> Result:
            client = Handle(call(c.daveqn_client_new, Contact(*texts, self.timeout), control), c.daveqn_client_free)
            try:
                return work(client)
            finally:
                client.close()
        return _control.run(connected, watcher, self.stop)

    def ask(self, function: Any, job: Optional[Job], watcher: Optional[_control.Watcher] = None) -> Summary:
        return self._with_client(lambda client: _summary(function, client, _id(job)), watcher)

    def submit(self, job: Options, start: Optional[Model]) -> int:
        yaml = yaml_of(job)
        return int(self._with_client(lambda client: _summary(c.daveqn_client_submit, client, yaml, start))["id"])

    def fetch(self, job: Job, watcher: Optional[_control.Watcher] = None) -> Model:
        """Waits for the job to end."""
        def work(client: Handle) -> Model:
            summary = _summary(c.daveqn_client_wait, client, _id(job))
            if summary["status"] == "failed" or not summary["has_model"]:
                cause = summary["message"] or f"the job ended ({summary['status']}) before it had a model"
                raise (InputError if summary["usage_error"] else ClusterError)(cause)
            return Model(call(c.daveqn_client_fetch, client, _id(summary["id"]), raises=ClusterError))
        return self._with_client(work, watcher)


def keygen(stem: Path) -> None:
    """Writes a new pair of keys to STEM.key and STEM.pub, neither of which may exist."""
    call(c.daveqn_keygen, os.fsencode(stem))
