"""A worker of the library, and its log."""
import atexit
import logging
import os
import time

from ._errors import ClusterError
from ._library import Handle, LogLine, c, call
from ._options import Options, yaml_of

CHECK_SECONDS = 0.1  # how soon a wait notices a failure
LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR,
          "off": logging.CRITICAL}

log = logging.getLogger("daveqn")
_open: set["Service"] = set()


@LogLine
def _log_line(context: None, level: int, text: bytes) -> None:
    log.log(list(LEVELS.values())[level], "%s", text.decode(errors="replace"))


def pass_on_log(least_level: str) -> None:
    """While no worker runs."""
    c.daveqn_worker_log(list(LEVELS).index(least_level), _log_line, None)


class Service(Handle):
    """Serves data until it is closed, whether or not anyone still refers to it."""

    def __init__(self, data: Handle, options: Options) -> None:
        super().__init__(call(c.daveqn_worker_start, data, yaml_of(options)), c.daveqn_worker_free, data)
        self.process = os.getpid()
        _open.add(self)

    def check(self) -> None:
        if self in _open:
            call(c.daveqn_worker_check, self, raises=ClusterError)

    def wait(self) -> None:
        while self in _open:
            self.check()
            time.sleep(CHECK_SECONDS)

    def close(self) -> None:
        _open.discard(self)
        super().close()


@atexit.register
def _close_all() -> None:
    """Their threads must stop before the process takes Python and the libraries apart."""
    for service in list(_open):
        if service.process == os.getpid():  # a forked child has none of its threads
            service.close()


pass_on_log("info")
