"""A mock S3 server on the loopback address, behind a relay that a test can cut or make hang."""

import select
import socket
import threading
from contextlib import suppress
from uuid import uuid4

import boto3
from moto.server import ThreadedMotoServer

# With these keys set and the metadata service disabled, boto3 contacts no address but the mock's.
ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "no_proxy": "127.0.0.1",
}


class Relay:
    """Forwards TCP connections to the mock S3.

    `state` is "up", "cut" or "hung". A relay that is cut or hung first lets `after` bytes of the response through.
    """

    def __init__(self, port):
        self.target, self.state, self.after, self.connections = port, "up", 0, 0
        self.closed = threading.Event()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.closed.set()
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                self.connections += 1
                threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target)) as server:
            answered = 0
            while True:
                source = select.select([client, server], [], [])[0][0]
                data = source.recv(1 << 16)
                if self.state == "hung" and answered >= self.after:
                    self.closed.wait()
                if not data or (self.state != "up" and answered >= self.after):
                    return
                answered += len(data) * (source is server)
                (server if source is client else client).sendall(data)


class S3:
    def __init__(self):
        self.server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        self.server.start()
        self.port = self.server.get_host_and_port()[1]
        session = boto3.Session("test", "test", region_name="us-east-1")
        self.direct = session.resource("s3", endpoint_url=f"http://127.0.0.1:{self.port}")

    def new_bucket(self):
        return self.direct.create_bucket(Bucket=uuid4().hex)
