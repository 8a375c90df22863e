"""A TCP relay on loopback that is slow toward the peer, as a poor link is."""
import contextlib
import select
import socket
import threading
import time

STEP = 16384  # bytes


class SlowRelay:
    """Carries one connection, at `rate` bytes a second from the master. The rate may be changed meanwhile."""

    def __init__(self, endpoint, rate):
        self.rate, self.carried, self.ending = rate, 0, False
        self.master = "127.0.0.1", int(endpoint.rsplit(":", 1)[1])
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(10)
        self.endpoint = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.thread = threading.Thread(target=self.carry)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.ending = True
        self.thread.join()
        self.listener.close()

    def carry(self):
        with contextlib.suppress(OSError), self.listener.accept()[0] as peer, socket.socket() as master:
            master.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * STEP)
            master.connect(self.master)
            while not self.ending:
                for source in select.select([peer, master], [], [], 0.1)[0]:
                    if not (data := source.recv(STEP)):
                        return
                    (peer if source is master else master).sendall(data)
                    if source is master:
                        self.carried += len(data)
                        time.sleep(len(data) / self.rate)
