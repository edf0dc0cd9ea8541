"""A real web server on loopback that serves a folder, records requests and misbehaves on demand."""

import base64
import re
import threading
import time
from dataclasses import dataclass
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

LOGIN_PAGE = b'<!DOCTYPE html><html><body><form><input type="password"></form></body></html>'


@dataclass
class Fault:
    path: str
    how: int | str
    times: float
    method: str | None
    headers: dict
    larger_than: int


class WebServer(ThreadingHTTPServer):
    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), Handler)
        self.root = Path(root)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.ranges = True
        self.listings = True
        self.login = None
        """``user:password`` that every request must carry."""
        self.token = None
        """Field that every query must hold."""
        self.delay_s = 0.0
        self.requests = []
        self.bytes_sent = 0
        self.most_at_once = 0
        self.at_once = 0
        self.faults = []
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def put(self, path, content):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        return f"{self.url}/{path}"

    def fail(self, path, how, times=1, method=None, headers=None, larger_than=-1):
        """Answer requests that match the regex ``path`` badly.

        ``how`` is a status, "drop" (hang up halfway through the body), "stall" (say nothing for
        a second), "login" (redirect to a login page) or "page" (that page in place of the file).
        ``larger_than`` spares the requests for no more than that many bytes of a file.
        """
        self.faults.append(Fault(path, how, times, method, headers or {}, larger_than))

    def close(self):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A client that hangs up after the head of a file is no error."""


class Handler(SimpleHTTPRequestHandler):
    def __init__(self, request, address, server):
        super().__init__(request, address, server, directory=server.root)

    def log_message(self, *args):
        pass

    def do_GET(self):
        server = self.server
        with server.lock:
            server.requests.append((self.command, self.path))
            server.at_once += 1
            server.most_at_once = max(server.most_at_once, server.at_once)
            fault = self.next_fault()
        time.sleep(server.delay_s)
        with server.lock:
            server.at_once -= 1
        self.answer(fault)

    def do_HEAD(self):
        self.do_GET()

    def wanted_range(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        return (int(wanted[1]), int(wanted[2])) if wanted and self.server.ranges else None

    def next_fault(self):
        start, end = self.wanted_range() or (0, float("inf"))
        for fault in self.server.faults:
            matches = fault.method in (None, self.command) and re.search(fault.path, self.path)
            if matches and fault.times > 0 and end - start > fault.larger_than:
                fault.times -= 1
                return fault
        return None

    def answer(self, fault):
        how = fault.how if fault else None
        file = Path(self.translate_path(self.path))
        if self.path.startswith("/login") or how == "page":
            self.send(200, LOGIN_PAGE, {"Content-Type": "text/html"})
        elif how == "login":
            self.send(302, b"", {"Location": "/login?next=here"})
        elif how == "stall":
            time.sleep(1)
        elif isinstance(how, int):
            self.send(how, b"", fault.headers)
        elif not self.is_allowed():
            self.send(401, b"", {"WWW-Authenticate": "Basic"})
        elif file.is_file():
            self.send_file(file, drop=how == "drop")
        elif file.is_dir() and not self.server.listings:
            self.send(403, b"", {})
        elif self.command == "HEAD":
            super().do_HEAD()
        else:
            super().do_GET()

    def is_allowed(self):
        login, token = self.server.login, self.server.token
        basic = login and "Basic " + base64.b64encode(login.encode()).decode()
        logged_in = not login or self.headers["Authorization"] == basic
        return logged_in and (not token or token in self.path.partition("?")[2].split("&"))

    def send_file(self, file, drop):
        body, status = file.read_bytes(), 200
        headers = {"ETag": f'"{file.stat().st_mtime_ns:x}"'}
        if wanted := self.wanted_range():
            start, end = wanted[0], min(wanted[1], len(body) - 1)
            headers["Content-Range"] = f"bytes {start}-{end}/{len(body)}"
            body, status = body[start : end + 1], 206 if start <= end else 416
        self.send(status, body, headers, drop)

    def send(self, status, body, headers, drop=False):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            with self.server.lock:
                self.server.bytes_sent += len(body)
            self.wfile.write(body[: len(body) // 2] if drop else body)


@pytest.fixture
def web(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = WebServer(tmp_path_factory.mktemp("web"))
    yield server
    server.close()
