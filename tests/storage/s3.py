"""An S3 on loopback, behind a relay that can be cut or made to hang."""

import select
import socket
import threading
from contextlib import suppress
from uuid import uuid4

import boto3
from moto.server import ThreadedMotoServer

# With keys and no metadata service, boto3 asks no other address for anything.
ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "no_proxy": "127.0.0.1",
}


class Relay:
    """`state` is "up", "cut" or "hung". With `after`, it passes that many bytes of an answer first."""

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
                near = self.listener.accept()[0]
                self.connections += 1
                threading.Thread(target=self._carry, args=[near], daemon=True).start()

    def _carry(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self.target)) as far:
            answered = 0
            while True:
                source = select.select([near, far], [], [])[0][0]
                data = source.recv(1 << 16)
                if self.state == "hung" and answered >= self.after:
                    self.closed.wait()
                if not data or (self.state != "up" and answered >= self.after):
                    return
                answered += len(data) * (source is far)
                (far if source is near else near).sendall(data)


class S3:
    def __init__(self):
        self.server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        self.server.start()
        self.port = self.server.get_host_and_port()[1]
        session = boto3.Session("test", "test", region_name="us-east-1")
        self.direct = session.resource("s3", endpoint_url=f"http://127.0.0.1:{self.port}")

    def new_bucket(self):
        return self.direct.create_bucket(Bucket=uuid4().hex)
