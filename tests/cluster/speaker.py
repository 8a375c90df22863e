"""A worker's or a client's side of the protocol, written from docs/protocol.md and sharing no code with proto/."""
import json
import struct
import time

import zmq

from daemons import PATIENCE

HELLO, BYE, WELCOME, PING, INTRODUCTION = 1, 2, 3, 4, 5
PULSE, SHARD, LOAD_FAILED = 8, 9, 10
CHECK_FILES, FILES_CHECKED, HOLD, HOLDING = 11, 12, 13, 14
SURVEY, ENCODE, STEP, REPEAT, REPLY, FAILURE, TIMED_STEP = 16, 17, 18, 19, 20, 21, 22
SUBMIT, STATUS, WAIT, CANCEL, DELETE, MODEL, TRACE = 32, 33, 34, 35, 36, 37, 38
ANSWER, PROGRESS, ERROR = 48, 49, 50
WORKER, CLIENT = 1, 2


def text(value):
    data = value if isinstance(value, bytes) else value.encode()
    return struct.pack("<I", len(data)) + data


def hello(role, version=1):
    return struct.pack("<B4sIB", HELLO, b"DVQN", version, role)


def worker_hello(name="python", dataset="default", origin=0):
    return hello(WORKER) + text(name) + text(dataset) + text("nowhere") + struct.pack("<IQQII", 1, origin, 0, 0, 1)


def introduction(capabilities, release):
    return bytes([REPLY]) + bytes(12) + struct.pack("<Q", capabilities) + text(release)


def shard(identity=b"0123456789abcdef", rows=5):
    return struct.pack("<B16sQQd", SHARD, identity, rows, 0, 0.25) + text("made up")


def pulse(ping, sequence, answered):
    return struct.pack("<BIIBQQ", PULSE, ping, sequence, answered, 0, 0)


def submit(yaml, token="", number=1, start_model=b""):
    return struct.pack("<BI", SUBMIT, number) + text(token) + text(yaml) + start_model


def question(kind, job="", number=1):
    return struct.pack("<BI", kind, number) + text(str(job))


def key_in(path):
    return path.read_text().split()[1].encode()


class Speaker:
    """One session with a master. `keys` is the paths of our secret key and of the master's public key."""

    def __init__(self, endpoint, keys=None, routing_id=None):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.reconnect_ivl = 1000 * PATIENCE
        if routing_id:
            self.socket.routing_id = routing_id
        if keys:
            self.socket.curve_secretkey = key_in(keys[0])
            self.socket.curve_publickey = zmq.curve_public(key_in(keys[0]))
            self.socket.curve_serverkey = key_in(keys[1])
        self.socket.connect(endpoint)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *parts):
        self.socket.send_multipart(parts)

    def receive(self, *kinds):
        """The next frame of one of these types. Only heartbeats and progress may come before it."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            if self.socket.poll(100):
                (frame,) = self.socket.recv_multipart()
                if frame[0] in kinds:
                    return frame
                assert frame[0] in (PING, PROGRESS), frame
        raise AssertionError(f"no frame of type {kinds} came")

    def greet(self, frame):
        """Returns the heartbeats' interval and timeout."""
        self.send(frame)
        return struct.unpack("<xdd", self.receive(WELCOME))

    def farewell(self):
        """Waits for a BYE, and returns its retry flag and its reason."""
        frame = self.receive(BYE)
        return bool(frame[1]), frame[6:].decode()

    def ask(self, frame):
        """The answer's JSON, or the error's text."""
        self.send(frame)
        answer = self.receive(ANSWER, ERROR)
        assert answer[1:5] == frame[1:5]
        return json.loads(answer[5:]) if answer[0] == ANSWER else answer[10:].decode()
