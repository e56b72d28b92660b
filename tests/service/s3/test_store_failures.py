"""What MinIO can't be made to answer is played by a small server on loopback."""

import contextlib
import http.server
import os
import socketserver
import threading
from urllib.parse import parse_qs, urlsplit

import pytest
from buckets import KEY_ID, SECRET, aws_variables

import framegauge
from framegauge.errors import StoreError
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import Address
from framegauge.media.sources.s3.listing import is_missing, list_objects, version_of
from framegauge.media.sources.s3.opening import read_object_text

PREFIX = Address("videos", "out/")


@pytest.fixture
def serve(monkeypatch):
    """Start a server with this handler, and make it the store."""

    def start(handler, scheme="http"):
        server = cleanup.enter_context(socketserver.TCPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        cleanup.callback(server.shutdown)
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in aws_variables(f"{scheme}://127.0.0.1:{server.server_address[1]}").items():
            monkeypatch.setenv(name, value)

    with contextlib.ExitStack() as cleanup:
        yield start


def answering(answer):
    """A handler that sends the status and the XML that `answer` gives for a request's query."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = answer(parse_qs(urlsplit(self.path).query))
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    return Handler


@pytest.mark.parametrize("keys", [["out/a.mp4"], []])
def test_a_listing_is_read_past_its_empty_pages(serve, keys):
    def page(query):
        if (number := int(query.get("continuation-token", [0])[0])) < 2:
            content = f"<IsTruncated>true</IsTruncated><NextContinuationToken>{number + 1}</NextContinuationToken>"
        else:
            content = "".join(f"<Contents><Key>{key}</Key><Size>1</Size></Contents>" for key in keys)
        return 200, f"<ListBucketResult>{content}</ListBucketResult>"

    serve(answering(page))
    assert is_missing(PREFIX, Reading()) == (not keys)
    assert list(list_objects(PREFIX, Reading())) == [f"s3://videos/{key}" for key in keys]


@pytest.mark.parametrize(
    ("status", "code", "stated", "cause"),
    [
        (403, "AccessDenied", f"User: {SECRET} is not authorized to perform: kms:Decrypt", "may not use: allow them"),
        (400, "KMS.DisabledException", f"{SECRET} is disabled.", "check that the key exists and is enabled"),
        (400, "InvalidRequest", "The object was stored using a form of Server Side Encryption.", "(SSE-C)"),
        (403, "AccessDenied", "This is a Requester Pays bucket", "its bucket is requester-pays"),
        (403, "AccessDenied", "Access Denied", "A requester-pays bucket gives the same answer"),
        (403, "AccessDenied", "Not authorized to perform s3:GetObject on kms.videos", "s3:GetObject and s3:ListBucket"),
    ],
)
def test_a_refusal_names_its_cause_and_does_not_quote_the_store(serve, status, code, stated, cause):
    serve(answering(lambda _: (status, f"<Error><Code>{code}</Code><Message>{stated}</Message></Error>")))
    with pytest.raises(framegauge.InputError) as raised:
        framegauge.score("s3://videos/a.mp4")
    assert cause in str(raised.value)
    assert SECRET not in str(raised.value)


def test_a_tls_handshake_is_tried_again_if_it_was_dropped_and_not_if_the_store_speaks_no_tls(serve):
    replies = [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"never asked for"]

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(1 << 16)
            self.request.sendall(replies.pop(0))

    serve(Handler, "https")
    with pytest.raises(StoreError, match="TLS failed"):
        is_missing(PREFIX, Reading())
    assert replies == [b"never asked for"]


@pytest.mark.parametrize(
    "wrong", ["", f"aws_access_key_id={KEY_ID}\naws_secret_access_key=wrong"], ids=["missing", "wrong"]
)
@pytest.mark.parametrize("request_kind", ["GET", "HEAD"])
def test_credentials_that_failed_are_looked_up_again(bucket, monkeypatch, tmp_path, wrong, request_kind):
    address = bucket.put("a.txt", b"text")
    (file := tmp_path / "credentials").write_text(f"[default]\n{wrong}\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(file))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with pytest.raises(StoreError, match="credentials"):
        read_object_text(address, Reading())
    file.write_text(f"[default]\naws_access_key_id={KEY_ID}\naws_secret_access_key={SECRET}\n")
    if request_kind == "GET":
        assert read_object_text(address, Reading()) == "text"
    else:
        assert version_of(Address(bucket.name, "a.txt"), Reading()).size == 4
