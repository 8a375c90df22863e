"""Made-up people whose cells are easy to recognise, and a tap that keeps all that workers send."""
import contextlib
import csv
import json
import select
import socket
import struct
import threading

import numpy as np

ORDINARY = {"label": "ill", "ignore": ["name", "ssn"]}


def make_people(count=300, seed=0):
    """A list of rows. No two share a name, an ssn or a salary."""
    random = np.random.default_rng(seed)
    people = []
    for i in range(count):
        age, sex = int(random.integers(20, 80)), "FM"[i % 2]
        risk = (age - 50) / 15 + (sex == "M") * 0.7
        people.append({"name": f"Quill{seed}x{i}z", "ssn": f"7{seed:02}-55-{i:04}", "age": age, "sex": sex,
                       "region": ["north", "south", "east"][i % 3],
                       "salary": round(30000.37 + 400 * age + random.uniform(0, 9000), 2),
                       "visits": int(random.poisson(np.exp(0.4 + risk / 3))),
                       "ill": int(risk + random.logistic() > 0)})
    return people


def write_people(path, people):
    path.parent.mkdir(exist_ok=True)
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(people[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(people)
    return path


def quoted_cells(people, seen):
    """The cells that occur in a text or in bytes, as text or as doubles."""
    data = seen if isinstance(seen, bytes) else seen.encode()
    forms = [str(person[column]).encode() for person in people for column in ("name", "ssn", "salary")]
    forms += [struct.pack("<d", person["salary"]) for person in people if isinstance(person["salary"], float)]
    return [form for form in forms if len(form) > 6 and form in data]


class Tap:
    """A relay on loopback to the master. `sent` is every byte that came from the peers."""

    def __init__(self, endpoint):
        self.master = "127.0.0.1", int(endpoint.rsplit(":", 1)[1])
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.partners, self.streams, self.ending = {}, {}, False
        self.thread = threading.Thread(target=self.carry)
        self.thread.start()

    @property
    def sent(self):
        return b"".join(bytes(stream) for stream in list(self.streams.values()))

    def close(self):
        self.ending = True
        self.thread.join()
        for end in [self.listener, *self.partners]:
            end.close()

    def accept(self):
        peer, master = self.listener.accept()[0], socket.create_connection(self.master)
        for end in peer, master:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.partners |= {peer: master, master: peer}
        self.streams[peer] = bytearray()

    def pass_on(self, source):
        with contextlib.suppress(OSError):
            if data := source.recv(65536):
                self.streams.get(source, bytearray()).extend(data)
                self.partners[source].sendall(data)
                return
        partner = self.partners.pop(source)
        self.partners.pop(partner).close()
        partner.close()

    def carry(self):
        while not self.ending:
            for source in select.select([self.listener, *self.partners], [], [], 0.1)[0]:
                if source is self.listener:
                    self.accept()
                elif source in self.partners:
                    self.pass_on(source)


def failure(cluster, **job):
    """Runs a job that must fail without a model, and returns its message."""
    summary = cluster.wait_for_job(cluster.submit(**{"shards": 1} | job), lambda summary: summary["done"])
    assert summary["status"] == "failed" and not summary["has_model"], summary
    return summary["message"]


def pooled_model(cluster, paths, **job):
    """What `daveqn train` makes of the same rows in one place."""
    path = cluster.folder / "pooled.json"
    cluster.run("train", *paths, "--config", cluster.write_job(**job), "--workers", 1, "--model", path)
    return json.loads(path.read_text())


def assert_same_model(model, expected):
    for key in "loss", "classes", "feature_names":
        assert model.get(key) == expected.get(key)
    assert np.allclose(model["weights"], expected["weights"], rtol=1e-3, atol=1e-5)
    assert np.isclose(model["training"]["objective"], expected["training"]["objective"], rtol=1e-7)
