"""Downloads, against a loopback server only."""

import gzip
import hashlib
import json
import re
import socket
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import invented
from stablepop import limits
from stablepop.sources.download import fetch
from stablepop.sources.download.catalogue import DOWNLOADS
from support import cli, refusal, run

CONTENT = b"country_code\tname\n" * 50


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Gives each of `server.answers` in turn, and CONTENT after them."""
    released = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.asked += 1
            answer = served.answers.pop(0) if served.answers else served.default(self.path)
            if answer == "hang":
                released.wait(5)
                return
            if isinstance(answer, tuple):  # a status, its headers and a body, with no length
                self.send_response(answer[0])
                for header in answer[1].items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(answer[2])
                return
            self.send_response(answer if isinstance(answer, int) else 200)
            body = answer if isinstance(answer, bytes) else CONTENT[:20]
            self.send_header("Content-Length", str(len(CONTENT) if answer == "cut" else len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    served = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    served.answers = []
    served.asked = 0
    served.default = lambda path: CONTENT
    served.address = f"http://127.0.0.1:{served.server_port}"
    served.folder = tmp_path / "wpp2019"
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("STABLEPOP_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "*")
    served.pauses = []
    monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=served.pauses.append))
    yield served
    released.set()
    served.shutdown()
    served.server_close()


@pytest.fixture
def small(monkeypatch):
    files = dict.fromkeys(["mxF.txt", "mxM.txt"], hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(DOWNLOADS, "wpp2019", DOWNLOADS["wpp2019"] | {"files": files})


def get(server, name="wpp2019"):
    return cli("fetch", name, "--mirror", server.address, "--timeout", 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wpp2017", "wpp2019"])
def test_the_pinned_hashes_are_those_of_the_published_files(server, shared, name):
    server.default = lambda path: (shared / "data" / name / path[1:]).read_bytes()
    assert get(server, name).code == 0
    assert len(run({"source": name, "locations": "all", "years": [2015]}).stable) == 201


def test_temporary_failures_are_retried_and_a_download_is_recorded_once(server, small):
    server.answers = [503, "cut", "hang"]
    outcome = get(server)
    assert outcome.code == 0
    assert (server.folder / "mxF.txt").read_bytes() == CONTENT
    assert "downloading mxF.txt" in outcome.out
    record = json.loads((server.folder / "fetched.json").read_text())["mxF.txt"]
    assert record["address"] == f"{server.address}/mxF.txt"
    assert record["sha256"] == hashlib.sha256(CONTENT).hexdigest()
    assert len(record["date"]) == 25
    assert get(server).code == 0
    assert server.asked == 5


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([404], "404"),
        ([b"<!DOCTYPE html><html>"], "web page"),
        ([b"other"] * 4, "checksum"),
        (["cut"] * 4, "stopped after 20 bytes"),
    ],
)
def test_a_failed_download_keeps_nothing_and_says_what_to_do(server, small, answers, message):
    server.answers = [CONTENT, *answers]
    outcome = get(server)
    assert outcome.code == 1
    assert message in outcome.err
    assert "again" in outcome.err
    assert sorted(file.name for file in server.folder.iterdir()) == ["fetched.json", "mxF.txt"]
    assert "stablepop fetch wpp2019" in refusal(run, {"source": "wpp2019"})


def test_offline(server, small):
    with socket.socket() as closed:  # ours, bound and not listening
        closed.bind(("127.0.0.1", 0))
        server.address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "offline" in get(server).err


def test_the_size_cap(server, small, monkeypatch):
    monkeypatch.setattr(limits, "DOWNLOAD_BYTES", 100)
    assert "larger than the limit" in get(server).err


def test_a_revised_un_file_is_a_recorded_warning(server):
    server.default = lambda path: gzip.compress(CONTENT)
    outcome = get(server, "wpp2024")
    assert outcome.code == 0
    assert outcome.err.count("may have revised") == 5
    assert "expected_sha256" in (server.folder.parent / "wpp2024/fetched.json").read_text()


PACKED = gzip.compress(CONTENT)
BROKEN = {"cut in the data": PACKED[:25], "cut in the checksum": PACKED[:-3], "damaged": PACKED[:-8] + b"12345678"}


@pytest.mark.parametrize("how", BROKEN)
def test_a_broken_gz_sent_without_a_length_is_tried_again_and_never_kept(server, how):
    server.default = lambda path: PACKED
    server.answers = [(200, {}, BROKEN[how])] * 5
    outcome = get(server, "wpp2024")
    folder = server.folder.with_name("wpp2024")
    assert outcome.code == 1
    assert "cut off or damaged" in outcome.err
    assert [file.name for file in folder.iterdir()] == ["fetched.json"]
    assert get(server, "wpp2024").code == 0
    assert [file.read_bytes() for file in folder.glob("*.gz")] == [PACKED] * 5


def test_a_cut_off_gz_that_is_on_record_is_fetched_again(server):
    server.default = lambda path: PACKED
    folder = server.folder.with_name("wpp2024")
    get(server, "wpp2024")
    record = json.loads((folder / "fetched.json").read_text())
    name = min(record)
    (folder / name).write_bytes(PACKED[:25])
    record[name]["sha256"] = hashlib.sha256(PACKED[:25]).hexdigest()
    (folder / "fetched.json").write_text(json.dumps(record))
    assert get(server, "wpp2024").code == 0
    assert server.asked == 6
    assert (folder / name).read_bytes() == PACKED


def test_retry_after_is_honoured_in_seconds_and_as_a_date(server, small):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    server.answers = [(code, {"Retry-After": when}, b"") for code, when in ((429, "40"), (503, date), (503, "soon"))]
    assert get(server).code == 0
    assert server.pauses == [0, 40, pytest.approx(170, abs=30), 7, 0]


def test_a_server_that_asks_for_hours_is_left_alone(server, small):
    server.answers = [(429, {"Retry-After": "7200"}, b"")]
    outcome = get(server)
    assert outcome.code == 1
    assert "for 120 minutes" in outcome.err
    assert server.asked == 1
    assert server.pauses == [0]


def test_a_users_own_file_is_not_overwritten(server, small):
    server.folder.mkdir()
    (server.folder / "mxF.txt").write_text("mine")
    assert get(server).code == 2
    assert (server.folder / "mxF.txt").read_text() == "mine"
    assert "Did you mean" in get(server, "wpp2091").err


def blob(content):
    return hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()


def test_the_pinned_blobs_are_those_listed_and_those_of_the_published_files(shared):
    listed = re.findall(r"\| `data(?:-raw)?/(\S+)` \| `(\w{40})` \|", (shared / "data/README.md").read_text())
    assert DOWNLOADS["wpp2024-single"]["files"] == dict(listed)
    for name in ("tfr.txt", "migration.txt"):
        assert fetch.blob_hash(shared / "data/wpp2024-published" / name) == dict(listed)[name]


def test_files_pinned_by_blob_are_fetched_checked_and_read(server, monkeypatch, tmp_path):
    (folder := tmp_path / "theirs").mkdir()
    (written,), (north,) = invented.from_source(1, "yearly", folder)
    files = {file.name: file.read_bytes() for file in folder.iterdir()}
    pins = {name: blob(content) for name, content in files.items()}
    monkeypatch.setitem(DOWNLOADS, "wpp2024-single", DOWNLOADS["wpp2024-single"] | {"files": pins})
    server.default = lambda path: files[path[1:]]
    server.answers = [b"other"] * 4
    outcome = get(server, "wpp2024-single")
    assert outcome.code == 1
    assert f"checksum {blob(b'other')}" in outcome.err
    assert get(server, "wpp2024-single").code == 0
    assert run(written | {"source": "wpp2024-single"}).stable["tfr"][0] == pytest.approx(north.rates.tfr())
    assert get(server, "wpp2024-single").code == 0
    assert server.asked == 4 + len(files)
