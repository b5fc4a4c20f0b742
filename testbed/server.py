"""A real HTTP server on loopback, which can be told to misbehave."""

import io
import json
import re
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    form: dict


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    drop_after: int | None = None
    """Close the connection after this many bytes of the body."""


def as_json(value, status=200):
    return Reply(status, json.dumps(value).encode())


def serve_file(request, content, ranges="honoured"):
    """Bytes or a path, from a server whose ranges are honoured, ignored, refused or wrong."""
    with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
        size = file.seek(0, io.SEEK_END)
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))
        file.seek(0)
        if asked is None or ranges == "ignored":
            return Reply(200, file.read())
        start, stop = int(asked[1]), min(int(asked[2]) + 1, size)
        if start >= size or ranges == "refused":
            return Reply(416)
        if start and ranges == "only from zero":
            return Reply(500)
        if ranges == "wrong":
            start, stop = 0, stop - start
        file.seek(start)
        stated = {"Content-Range": f"bytes {start}-{stop - 1}/{size}"}
        return Reply(206, file.read(stop - start), stated)


class Server:
    """Subclasses give `answer`. Each of `faults` replaces or alters one reply; None spares one."""

    def __init__(self):
        self.requests, self.faults, self.connections = [], [], []
        self.down = False
        self.sent = self.active = self.most_active = 0
        self.delay = 0.0
        self._lock = threading.Lock()
        handler = type("Handler", (_Handler,), {"owner": self})
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        self._http.handle_error = lambda *_: None  # Clients may hang up.
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=(0.002,), daemon=True).start()

    def close(self):
        self._http.shutdown()
        self._http.server_close()
        for connection in self.connections:  # Or a later server on this port would be bypassed.
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def answer(self, request):
        return Reply(body=b"{}")

    def respond(self, request):
        with self._lock:
            self.requests.append(request)
            fault = self.faults.pop(0) if self.faults else None
            self.active += 1
            self.most_active = max(self.most_active, self.active)
        try:
            time.sleep(self.delay)
            if isinstance(fault, Reply):
                return fault
            reply = self.answer(request)
            return fault(reply) if fault else reply
        finally:
            with self._lock:
                self.active -= 1


def drop_after(count):
    return lambda reply: Reply(reply.status, reply.body, reply.headers, count)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.owner.connections.append(self.connection)

    def do_GET(self):
        if self.owner.down:
            self.owner.requests.append(None)
            self.close_connection = True
            return
        url = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        reply = self.owner.respond(
            Request(
                unquote(url.path),
                dict(parse_qsl(url.query)),
                dict(self.headers),
                dict(parse_qsl(form)),
            )
        )
        body = reply.body[: reply.drop_after]
        self.owner.sent += len(body)
        self.close_connection = reply.drop_after is not None
        self.send_response(reply.status)
        for key, value in {"Content-Length": len(reply.body), **reply.headers}.items():
            self.send_header(key, str(value))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
