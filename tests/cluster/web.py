"""A client of the master's HTTP server."""
import http.client
import json
import re
import socket
from urllib.parse import urlsplit

from daemons import PATIENCE


class Web:
    def __init__(self, url):
        self.url = url
        self.address = urlsplit(url).hostname, urlsplit(url).port

    @classmethod
    def start(cls, cluster, *flags, address="127.0.0.1:0"):
        """Starts the cluster's master with --http."""
        return cls(cluster.start_master("--http", address, *flags).wait_for_log(r"status page is at (\S+)")[1])

    def request(self, path, method="GET", body=None):
        """The response, with its whole body in `text`."""
        connection = http.client.HTTPConnection(*self.address, timeout=PATIENCE)
        try:
            connection.request(method, path, body)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def json(self, path, status=200):
        response = self.request(path)
        assert (response.status, response.headers["Content-Type"]) == (status, "application/json")
        return json.loads(response.text)

    def metrics(self):
        """Every sample, by its name and labels as they are written."""
        samples = re.findall(r"^([^#].*) (\S+)$", self.request("/metrics").text, re.MULTILINE)
        assert len(samples) == len(dict(samples)), "a series is repeated"
        return {series: float(value) for series, value in samples}

    def connect(self):
        return socket.create_connection(self.address, PATIENCE)
