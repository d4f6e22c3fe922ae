"""Downloads, from a server on loopback."""

import hashlib
import http.server
import os
import threading
import time

import pytest

from dsrbench.cli import main
from dsrbench.data import downloads
from dsrbench.errors import Unavailable

CONTENT = b"a recording" * 100
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        if self.path == "/silent":
            threading.Event().wait(0.3)
            return
        is_busy = self.path == "/busy" and self.server.n_requests < 3
        self.send_response(404 if self.path == "/absent" else 503 if is_busy else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"/cut": CONTENT[:50], "/altered": CONTENT.upper()}.get(self.path, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    for variable in ("DSRBENCH_OFFLINE", "DSRBENCH_DATA"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("DSRBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "SILENCE_SECONDS", 0.15)
    monkeypatch.setattr(time, "sleep", lambda _: None)  # between retries
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.n_requests, server.url = 0, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_download_is_checked_kept_and_mended(server):
    for _ in range(2):
        path = downloads.fetch("x.bin", f"{server.url}/good", SHA256)
    assert path.read_bytes() == CONTENT and server.n_requests == 1
    path.write_bytes(b"rotten")
    assert downloads.fetch("x.bin", f"{server.url}/good", SHA256).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("path", "message"), [("absent", "404"), ("cut", "IncompleteRead"), ("altered", "SHA256"), ("silent", "timed out")]
)
def test_a_bad_download_is_named_and_leaves_nothing(server, tmp_path, path, message):
    with pytest.raises(Unavailable, match=f"{message}.*set DSRBENCH_DATA"):
        downloads.fetch("x.bin", f"{server.url}/{path}", SHA256)
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_the_users_own_copy_comes_first_and_is_not_checked(server, tmp_path, monkeypatch):
    (tmp_path / "x.bin").write_bytes(b"repacked")
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))
    assert downloads.fetch("x.bin", f"{server.url}/good", SHA256) == tmp_path / "x.bin" and server.n_requests == 0


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o002, 0o664), (0o077, 0o600)])
def test_a_download_follows_the_umask(server, umask, mode):
    before = os.umask(umask)
    try:
        assert downloads.fetch("x.bin", f"{server.url}/good", SHA256).stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)


def test_a_busy_server_is_asked_again(server):
    assert downloads.fetch("x.bin", f"{server.url}/busy", SHA256).read_bytes() == CONTENT and server.n_requests == 3


def test_fetch_gets_what_it_can_and_names_the_rest(server, tmp_path, monkeypatch, capsys):
    files = {f"{name}.bin": {"url": f"{server.url}/{name}", "sha256": SHA256} for name in ("absent", "good")}
    (tmp_path / "systems").mkdir()
    (tmp_path / "systems" / "own.py").write_text(f"import dsrbench\nclass Own(dsrbench.System):\n    files = {files}")
    (tmp_path / "dsrbench.yaml").write_text("add_systems: [own]\nonly_experiments: [own]")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="absent.bin could not be downloaded.*DSRBENCH_DATA"):
        main(["fetch", "quick"])
    assert capsys.readouterr().out.strip() == str(downloads.local_copy("good.bin", SHA256))
