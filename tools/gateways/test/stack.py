"""A gateway, camvm and a store, all on loopback and all ended by their process ids."""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from socketserver import TCPServer
from typing import Any

import stores
from signing import PRINCIPALS, Headers

SHIPPED = Path(__file__).resolve().parent.parent
COMPANY = SHIPPED.parent.parent / "corpus" / "company"
# Clients come from addresses that camvm does not trust as proxies.
OFFICE, OUTSIDE = "127.0.20.7", "127.0.30.9"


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


def form(fields: Headers, content: bytes) -> tuple[tuple[str, str], bytes]:
    """A form upload's content type and body."""
    parts = [f'--b\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n{value}\r\n' for name, value in fields]
    head = "".join(parts) + '--b\r\nContent-Disposition: form-data; name="file"; filename="f.bin"\r\n\r\n'
    return ("Content-Type", "multipart/form-data; boundary=b"), head.encode() + content + b"\r\n--b--\r\n"


def call(
    port: int, method: str, target: str, headers: Headers, source: str = "127.0.0.1", body: bytes = b""
) -> tuple[int, bytes]:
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


class Stack:
    def __init__(self, store: Callable[[], TCPServer] = stores.stub) -> None:
        self.folder = Path(tempfile.mkdtemp())
        # nginx's workers give up root.
        self.folder.chmod(0o755)
        self.bundle, self.log = self.folder / "policies.camb", self.folder / "decisions.log"
        self.camvm_port, self.sts_port, self.port = free_port(), free_port(), free_port()
        self.keys = self.folder / "keys.json"
        keys = [
            {"secret_id": key.secret_id, "secret_key": key.secret_key, "principal": who}
            for key, who in PRINCIPALS.items()
        ]
        self.keys.write_text(json.dumps({"keys": keys, "token_keys": ["A" * 43 + "="]}))
        self.processes: list[subprocess.Popen[bytes]] = []
        self.store = store()
        self.store_port = int(self.store.server_address[1])

    def compile(self, output: Path, **statements: list[dict[str, Any]]) -> None:
        """The example company, with its office on loopback and these statements added to its policies."""
        source = shutil.copytree(COMPANY, self.folder / "company", dirs_exist_ok=True)
        for path in (source / "policies").iterdir():
            policy = json.loads(path.read_text().replace("10.20.0.0/16", "127.0.20.0/24"))
            policy["statement"] += statements.get(path.stem.replace("-", "_"), [])
            path.write_text(json.dumps(policy))
        subprocess.run(["camvm", "compile", source, "-o", output], check=True, capture_output=True)
        output.chmod(0o644)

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
        self.camvm = self.spawn(
            [
                "camvm",
                "serve",
                self.bundle,
                "--listen",
                address,
                "--gateway",
                SHIPPED / "gateway.json",
                "--keys",
                self.keys,
                *flags,
            ],
            self.camvm_port,
        )

    def start(self, kind: str, edits: Sequence[tuple[str, str]] = ()) -> None:
        if kind != "nginx-module":
            self.start_camvm("--decision-log", self.log)
        self.start_gateway(kind, edits)

    def configure(self, kind: str, edits: Sequence[tuple[str, str]] = ()) -> list[Any]:
        """The command that runs the shipped configuration, with nothing changed but its ports and `edits`."""
        shipped = SHIPPED / kind / ("envoy.yaml" if kind == "envoy" else "nginx.conf")
        text = shipped.read_text()
        for old, new in edits:
            assert old in text, old
            text = text.replace(old, new)
        ports = {"8080": self.port, "8181": self.camvm_port, "9000": self.store_port}
        config = self.folder / shipped.name
        config.write_text(re.sub(r"\b(8080|8181|9000)\b", lambda port: str(ports[port[0]]), text))
        if kind == "nginx-module":
            shutil.copy(os.environ["CAMVM_NGINX_MODULE"], self.folder)
            shutil.copy(SHIPPED / kind / "gateway.json", self.folder)
        if kind == "envoy":
            return ["envoy", "-c", config, "--disable-hot-restart", "--concurrency", "1"]
        return ["nginx", "-p", self.folder, "-c", config]

    def start_gateway(self, kind: str, edits: Sequence[tuple[str, str]] = ()) -> None:
        self.gateway = self.spawn(self.configure(kind, edits), self.port)
        wait_until(lambda: call(self.port, "GET", "/index.html", [("Host", host("site"))])[0] != 403, "no answer")

    def metric(self, name: str) -> int:
        lines = call(self.camvm_port, "GET", "/metrics", [])[1].decode().splitlines()
        return sum(int(line.split()[-1]) for line in lines if line.startswith(name))

    def replace_bundle(self, content: bytes, in_place: bool = False) -> None:
        written = self.bundle if in_place else self.folder / "next"
        written.write_bytes(content)
        os.replace(written, self.bundle)

    def publish(self, content: bytes, counter: str, in_place: bool = False) -> None:
        """Replaces the bundle, and waits until camvm has counted it as loaded or refused."""
        before = self.metric(counter)
        self.replace_bundle(content, in_place)
        wait_until(lambda: self.metric(counter) > before, "camvm did not notice the new file")

    def stop(self) -> None:
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.wait(30)
        self.store.shutdown()
        self.store.server_close()
        shutil.rmtree(self.folder)
