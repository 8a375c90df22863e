"""Long calls of the library, with Ctrl-C and progress."""
import ctypes
import json
import sys
import threading
from concurrent.futures import Future
from typing import Any, Callable, Optional, TypeVar

from ._library import Control, Progress

# After Ctrl-C, a round that takes longer ends in the background.
STOP_SECONDS = 0.5
# A signal that another thread receives does not wake this one, so it looks up this often.
WAKE_SECONDS = 0.1

Result = TypeVar("Result")
Watcher = Callable[[dict[str, Any]], None]


def run(work: Callable[[Control], Result], watcher: Optional[Watcher] = None,
        stop: Optional[ctypes.c_int] = None) -> Result:
    """Python handles signals only between its own steps on the main thread, so the work gets another."""
    stop = ctypes.c_int(0) if stop is None else stop
    control = Control(stop=ctypes.pointer(stop))
    if watcher:
        show = watcher
        control.progress = Progress(lambda _, summary: show(json.loads(summary)))
    if threading.current_thread() is not threading.main_thread():
        return work(control)

    outcome: Future[Result] = Future()
    ended = threading.Event()

    def work_apart() -> None:
        try:
            outcome.set_result(work(control))
        except BaseException as error:
            outcome.set_exception(error)
        ended.set()

    try:
        threading.Thread(target=work_apart, name="daveqn").start()
        while not ended.wait(WAKE_SECONDS):
            pass
    except BaseException:
        stop.value = 1
        ended.wait(STOP_SECONDS)
        raise
    return outcome.result()


def progress_line(summary: dict[str, Any]) -> str:
    shown = [form.format(summary[key]) for key, form in
             [("passes", "{:.1f} passes"), ("objective", "objective {:.10g}"), ("gap", "gap {:.1e}"), ("message", "{}")]
             if summary.get(key)]
    return f"daveqn: {', '.join([summary['status'], *shown])}"


class Printer:
    """Prints each line of progress that differs from the last."""

    def __init__(self, say: Optional[Callable[[str], None]] = None) -> None:
        self.say = say or (lambda line: print(line, file=sys.stderr, flush=True))
        self.last = ""

    def __call__(self, summary: dict[str, Any]) -> None:
        line = progress_line(summary)
        if line != self.last:
            self.say(line)
        self.last = line

    def finish(self, summary: dict[str, Any]) -> None:
        for note in summary.get("notes", []):
            self.say(f"daveqn: {note}")
        self(summary)
