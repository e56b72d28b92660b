"""A real S3 server on loopback, and a line to it that counts bytes and can misbehave."""

import contextlib
import os
import select
import shutil
import socket
import socketserver
import subprocess
import threading
import urllib.request

import boto3
from botocore.config import Config
from servers import wait_until

KEY_ID, SECRET = "framegauge-test", "a-secret-that-must-not-show"
MINIO = shutil.which("minio")


def aws_variables(endpoint):
    """All that a client needs, so that it looks for nothing elsewhere."""
    return {
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "BOTO_CONFIG": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }


class Minio:
    """MinIO, which can be killed and started again on the same port and data."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self._folder = f"http://127.0.0.1:{self.port}", folder
        self.start()
        config = Config(request_checksum_calculation="when_required")
        self.client = boto3.Session(KEY_ID, SECRET).client("s3", endpoint_url=self.url, config=config)

    def start(self):
        settings = {"ROOT_USER": KEY_ID, "ROOT_PASSWORD": SECRET, "DRIVE_SYNC": "off", "API_ODIRECT": "off"}
        settings |= dict.fromkeys(("UPDATE", "BROWSER", "CALLHOME_ENABLE"), "off")
        self._process = subprocess.Popen(
            [MINIO, "server", "--quiet", "--address", f"127.0.0.1:{self.port}", self._folder / "data"],
            env={"HOME": str(self._folder)} | {f"MINIO_{name}": value for name, value in settings.items()},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        wait_until(self._is_ready)

    def _is_ready(self):
        assert self._process.poll() is None, "MinIO ended as it started"
        with contextlib.suppress(OSError), urllib.request.urlopen(f"{self.url}/minio/health/cluster", timeout=5):
            return True

    def kill(self):
        self._process.kill()
        self._process.wait()


class Bucket:
    def __init__(self, client, name):
        self.client, self.name = client, name
        client.create_bucket(Bucket=name)

    def put(self, key, content):
        """Store bytes or a file, and return the address."""
        body = content if isinstance(content, bytes) else content.read_bytes()
        self.client.put_object(Bucket=self.name, Key=key, Body=body)
        return self.address(key)

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    def address(self, key=""):
        return f"s3://{self.name}/{key}"


class Line(socketserver.ThreadingTCPServer):
    """Passes bytes to and from a port. `meddle` is called with each request's number, and may return a fault."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Passing)
        self.port, self.url = port, f"http://127.0.0.1:{self.server_address[1]}"
        self.requests, self.received, self.meddle = [], 0, lambda number: None
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()


class _Passing(socketserver.BaseRequestHandler):
    def handle(self):
        line, client, fault = self.server, self.request, None
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", line.port)) as store:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            passed = 0
            while chunk := (end := select.select([client, store], [], [])[0][0]).recv(1 << 20):
                if end is client:
                    line.requests.append(chunk)
                    if (fault := line.meddle(len(line.requests))) == "busy":
                        client.sendall(b"HTTP/1.1 503 Slow Down\r\nContent-Length: 0\r\n\r\n")
                    else:
                        store.sendall(chunk)
                    passed = 0
                    continue
                chunk = chunk[: 10_000 - passed] if fault == "cut" else chunk
                passed, line.received = passed + len(chunk), line.received + len(chunk)
                client.sendall(chunk)
                if fault == "cut" and passed == 10_000:
                    return
