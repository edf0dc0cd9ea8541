"""A real S3 server (moto) on loopback, which records requests and fails on demand."""

import logging
import re
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest


@dataclass
class Fault:
    method: str
    path: str
    status: int
    times: float
    after: int


class S3Server:
    def __init__(self):
        import boto3
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.requests = []
        """(method, path?query) of every request."""
        self.signed = []
        """Whether each of them was signed."""
        self.keeps = None
        """The code with which each key of a delete is refused."""
        self.needs_md5 = False
        """Whether a bulk delete needs Content-MD5, as on older MinIO and Ceph servers."""
        self._faults = []
        self._lock = threading.Lock()
        self._moto = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"
        self.env = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        """Variables that point a process at this server."""
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            aws_access_key_id="testing",
            aws_secret_access_key="testing",
            region_name="us-east-1",
        )
        self._public = set()

    def bucket(self, name=None, *, public=False):
        """Make a bucket and return its URL. Only a public one answers unsigned requests."""
        name = name or f"bucket-{uuid.uuid4().hex[:12]}"
        self.client.create_bucket(Bucket=name)
        if public:
            self._public.add(name)
        return f"s3://{name}"

    def put(self, url, content):
        bucket, _, key = url.removeprefix("s3://").partition("/")
        acl = "public-read" if bucket in self._public else "private"
        self.client.put_object(Bucket=bucket, Key=key, Body=content, ACL=acl)

    def upload(self, source, url):
        """Copy a file to ``url``, or the files of a folder to below it."""
        source = Path(source)
        if source.is_file():
            self.put(url, source.read_bytes())
        for file in source.rglob("*"):
            if file.is_file():
                self.put(f"{url}/{file.relative_to(source).as_posix()}", file.read_bytes())

    def fail(self, method, path, status=503, times=float("inf"), after=0):
        """Let ``after`` requests that match the regex ``path`` through, then fail ``times``."""
        self._faults.append(Fault(method, path, status, times, after))

    def reset(self):
        """Forget the faults and the recorded requests."""
        self.keeps, self.needs_md5 = None, False
        self._faults.clear()
        self.requests.clear()
        self.signed.clear()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _fault_status(self, method, path):
        for fault in self._faults:
            if fault.method == method and re.search(fault.path, path):
                fault.after -= 1
                if fault.after < 0 and fault.times > 0:
                    fault.times -= 1
                    return fault.status
        return None

    def _answer(self, environ, start_response):
        method, query = environ["REQUEST_METHOD"], environ["QUERY_STRING"]
        path = environ["PATH_INFO"] + (f"?{query}" if query else "")
        signed = "HTTP_AUTHORIZATION" in environ
        with self._lock:
            self.requests.append((method, path))
            self.signed.append(signed)
            status = self._fault_status(method, path)
        if not signed and environ["PATH_INFO"].split("/")[1] not in self._public:
            status = 403
        is_bulk_delete = method == "POST" and query.startswith("delete")
        if is_bulk_delete and self.needs_md5 and "HTTP_CONTENT_MD5" not in environ:
            status = 400
        elif self.keeps and (is_bulk_delete or method == "DELETE"):
            status = 200 if is_bulk_delete else 403
        if status is None:
            return self._moto(environ, start_response)
        request = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        if status == 200:
            start_response("200 OK", [("Content-Type", "application/xml")])
            keys = re.findall("<Key>.*?</Key>", request.decode())
            errors = "".join(f"<Error>{key}<Code>{self.keeps}</Code></Error>" for key in keys)
            return [f"<DeleteResult>{errors}</DeleteResult>".encode()]
        codes = {400: "MissingContentMD5", 403: "AccessDenied", 503: "ServiceUnavailable"}
        code = codes.get(status, "InternalError")
        start_response(f"{status} {code}", [("Content-Type", "application/xml")])
        body = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
        return [] if method == "HEAD" else [body.encode()]


@pytest.fixture(scope="session")
def s3_server():
    server = S3Server()
    yield server
    server.close()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """The session's server, free of faults, with this process and its children pointed at it."""
    for name, value in s3_server.env.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    s3_server.reset()
    yield s3_server
    s3_server.reset()
