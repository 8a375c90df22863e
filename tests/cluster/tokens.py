"""Tokens and their frames, written from docs/protocol.md and sharing no code with proto/."""
import base64
import struct
import zlib
from dataclasses import dataclass

from zmq.utils import z85

from speaker import Speaker, text

PREFIX = "daveqn1_"
ENROL, ENROLLED = 100, 101
HEAD = struct.Struct("<BQ32s32s")


@dataclass
class Token:
    role: int
    expiry: int
    master_key: bytes
    secret: bytes
    rest: bytes

    @classmethod
    def parse(cls, word):
        data = base64.urlsafe_b64decode(word.removeprefix(PREFIX) + "==")
        assert struct.pack("<I", zlib.crc32(data[:-4])) == data[-4:]
        return cls(*HEAD.unpack_from(data), data[HEAD.size:-4])

    def __str__(self):
        data = HEAD.pack(self.role, self.expiry, self.master_key, self.secret) + self.rest
        return PREFIX + base64.urlsafe_b64encode(data + struct.pack("<I", zlib.crc32(data))).decode().rstrip("=")

    def texts(self):
        """The address, the fallback and the name."""
        rest = self.rest
        while rest:
            end = 4 + struct.unpack_from("<I", rest)[0]
            yield rest[4:end].decode()
            rest = rest[end:]

    def connect(self, endpoint, folder):
        paths = folder / "token.key", folder / "token-master.pub"
        for path, key in zip(paths, (self.secret, self.master_key)):
            path.write_bytes(b"key " + z85.encode(key))
        return Speaker(endpoint, paths)


def enrol(role, key, name="python"):
    return struct.pack("<BB32s", ENROL, role, key) + text(name)
