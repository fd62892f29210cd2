"""What stands behind the gateway: a stub that notes each call, or moto's S3 with COS's spellings."""

import io
import logging
import os
import threading
from collections.abc import Callable, Iterable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, ClassVar


class Stub(BaseHTTPRequestHandler):
    """Answers every call with success, and notes what reached it."""

    protocol_version = "HTTP/1.1"
    reached: ClassVar[list[str]] = []
    last_headers: ClassVar[dict[str, str]] = {}
    last_body = b""
    REPLY = b"<Result><ETag>e</ETag><UploadId>u</UploadId><AccessControlList/></Result>"
    LARGE = 8 << 20

    def answer(self) -> None:
        Stub.last_body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        Stub.last_headers = {name.lower(): value for name, value in self.headers.items()}
        self.reached.append(self.requestline.rsplit(" ", 1)[0])
        reply = b"{}" if "policy" in self.path else bytes(self.LARGE) if self.path == "/large" else self.REPLY
        self.send_response(200)
        self.send_header("Content-Length", str(len(reply)))
        self.send_header("ETag", "e")
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else reply)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


def serving(server: TCPServer) -> TCPServer:
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    return server


def stub() -> TCPServer:
    return serving(ThreadingHTTPServer(("127.0.0.1", 0), Stub))


def s3() -> TCPServer:
    """moto, which keeps objects in memory and checks no signature."""
    os.environ["S3_IGNORE_SUBDOMAIN_BUCKETNAME"] = "true"
    from moto.moto_server.werkzeug_app import create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    backend = create_backend_app("s3")

    def translated(call: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        bucket, _, domain = call["HTTP_HOST"].partition(".")
        if domain.startswith("cos."):
            for name in ("PATH_INFO", "RAW_URI", "REQUEST_URI"):
                call[name] = f"/{bucket}{call[name]}"
        call["HTTP_HOST"] = "localhost"
        # moto names an unversioned upload's version so, and then refuses the name.
        call["QUERY_STRING"] = call["QUERY_STRING"].replace("versionId=null", "")
        if source := call.pop("HTTP_X_COS_COPY_SOURCE", None):
            call["HTTP_X_AMZ_COPY_SOURCE"] = f"{source.partition('.')[0]}/{source.partition('/')[2]}"
        # The gateway has judged the caller. moto would hide private objects from a call that it takes for unsigned.
        call["HTTP_AUTHORIZATION"] = "AWS4-HMAC-SHA256 Credential=gateway/20260101/us-east-1/s3/aws4_request"
        if call.get("CONTENT_LENGTH"):
            call["wsgi.input"] = io.BytesIO(call["wsgi.input"].read(int(call["CONTENT_LENGTH"])))
        reply: Iterable[bytes] = backend(call, respond)
        return reply

    return serving(make_server("127.0.0.1", 0, translated, threaded=True))


def empty_s3() -> None:
    """Every server of one process has the same buckets."""
    from moto.s3.models import s3_backends

    s3_backends.reset()
