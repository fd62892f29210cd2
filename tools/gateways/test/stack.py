"""A gateway, camvm and a stub store, all on loopback and all ended by their process ids."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

SHIPPED = Path(__file__).resolve().parent.parent
COMPANY = SHIPPED.parent.parent / "corpus" / "company"
# Clients come from addresses that camvm does not trust as proxies.
OFFICE, OUTSIDE = "127.0.20.7", "127.0.30.9"
Headers = Sequence[tuple[str, str]]


def host(bucket: str) -> str:
    return f"{bucket}-1250000001.cos.ap-guangzhou.myqcloud.com"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def wait_until(done: Callable[[], bool], what: str, seconds: float = 30) -> None:
    deadline = time.monotonic() + seconds
    while not done():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(0.01)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def call(port: int, method: str, target: str, headers: Headers, source: str = "127.0.0.1", body: bytes = b"") -> tuple[int, bytes]:
    """Sends the target and the headers exactly as given."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20, source_address=(source, 0))
    try:
        connection.putrequest(method, target, skip_host=any(name == "Host" for name, _ in headers))
        for name, value in [*headers, ("Content-Length", str(len(body)))]:
            connection.putheader(name, value)
        connection.endheaders(body)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


class Store(BaseHTTPRequestHandler):
    """Answers every call with success, and notes what reached it."""

    protocol_version = "HTTP/1.1"
    reached: list[str] = []
    REPLY = b"<Result><ETag>e</ETag><UploadId>u</UploadId><AccessControlList/></Result>"

    def answer(self) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.reached.append(self.requestline.rsplit(" ", 1)[0])
        reply = b"{}" if "policy" in self.path else self.REPLY
        self.send_response(200)
        self.send_header("Content-Length", str(len(reply)))
        self.send_header("ETag", "e")
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else reply)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


class Stack:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.bundle, self.log = self.folder / "live.camb", self.folder / "decisions.log"
        self.camvm_port, self.port = free_port(), free_port()
        self.processes: list[subprocess.Popen[bytes]] = []
        self.store = ThreadingHTTPServer(("127.0.0.1", 0), Store)
        threading.Thread(target=self.store.serve_forever, daemon=True).start()

    def compile(self, output: Path, **statements: list[dict[str, Any]]) -> None:
        """The example company, with its office on loopback and these statements added to its policies."""
        source = shutil.copytree(COMPANY, self.folder / "company", dirs_exist_ok=True)
        for path in (source / "policies").iterdir():
            policy = json.loads(path.read_text().replace("10.20.0.0/16", "127.0.20.0/24"))
            policy["statement"] += statements.get(path.stem.replace("-", "_"), [])
            path.write_text(json.dumps(policy))
        subprocess.run(["camvm", "compile", source, "-o", output], check=True, capture_output=True)

    def spawn(self, command: list[Any], port: int) -> subprocess.Popen[bytes]:
        notes = self.folder / f"{command[0]}.log"
        with notes.open("ab") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output)
        self.processes.append(process)
        wait_until(lambda: process.poll() is not None or is_listening(port), f"{command[0]} did not start")
        if process.poll() is not None:
            raise RuntimeError(notes.read_text())
        return process

    def start_camvm(self, *flags: Any) -> None:
        address = f"127.0.0.1:{self.camvm_port}"
        self.camvm = self.spawn(["camvm", "serve", self.bundle, "--listen", address, "--gateway", SHIPPED / "gateway.json", *flags], self.camvm_port)

    def start_gateway(self, kind: str) -> None:
        """Runs the shipped configuration with nothing but its ports changed."""
        shipped = next((SHIPPED / kind).iterdir())
        ports = {"8080": self.port, "8181": self.camvm_port, "9000": self.store.server_address[1]}
        text = shipped.read_text()
        for port in ports:
            text = text.replace(port, f"<{port}>")
        for port, actual in ports.items():
            text = text.replace(f"<{port}>", str(actual))
        config = self.folder / shipped.name
        config.write_text(text)
        if kind == "nginx":
            self.spawn(["nginx", "-p", self.folder, "-c", config], self.port)
        else:
            self.spawn(["envoy", "-c", config, "--disable-hot-restart", "--concurrency", "1"], self.port)

    def metric(self, name: str) -> int:
        lines = call(self.camvm_port, "GET", "/metrics", [])[1].decode().splitlines()
        return sum(int(line.split()[-1]) for line in lines if line.startswith(name))

    def publish(self, content: bytes, counter: str, in_place: bool = False) -> None:
        """Replaces the bundle, and waits until camvm has counted it as loaded or refused."""
        before = self.metric(counter)
        written = self.bundle if in_place else self.folder / "next"
        written.write_bytes(content)
        os.replace(written, self.bundle)
        wait_until(lambda: self.metric(counter) > before, "camvm did not notice the new file")

    def stop(self) -> None:
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.wait(30)
        self.store.shutdown()
        self.store.server_close()
        shutil.rmtree(self.folder)
