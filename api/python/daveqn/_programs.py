"""The three programs that the package carries, and their commands."""
import os
import signal
import sys


def path_of(program: str) -> str:
    return os.path.join(os.path.dirname(__file__), "bin", program)


def become(program: str) -> None:
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, and a program would inherit that
        signal.signal(number, signal.SIG_DFL)
    os.execv(path_of(program), [program, *sys.argv[1:]])


def command() -> None:
    become("daveqn")


def master() -> None:
    become("daveqn-master")


def worker() -> None:
    become("daveqn-worker")
