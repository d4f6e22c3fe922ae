"""Stored files and downloads: nothing is lost, and nothing wrong gets in."""

import errno
import hashlib
import http.server
import json
import shutil
import threading
import time

import numpy as np
import pytest
from workspace import ROOT

from dsrbench import storage
from dsrbench.cli import main
from dsrbench.data import downloads
from dsrbench.errors import Unavailable
from dsrbench.locations import cache_folder
from dsrbench.runs.provenance import cpu_name

CONTENT = b"a recording" * 100
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        if self.path == "/silent":
            time.sleep(0.6)
            return
        self.send_response(404 if self.path == "/absent" else 200)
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
    monkeypatch.setattr(downloads, "SILENCE_SECONDS", 0.3)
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
    ("path", "message"), [("absent", "404"), ("cut", "IncompleteRead"), ("altered", "sha256"), ("silent", "timed out")]
)
def test_a_bad_download_is_named_and_leaves_nothing(server, tmp_path, path, message):
    with pytest.raises(Unavailable, match=f"{message}.*set DSRBENCH_DATA"):
        downloads.fetch("x.bin", f"{server.url}/{path}", SHA256)
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_the_users_own_copy_comes_first_and_is_not_checked(server, tmp_path, monkeypatch):
    (tmp_path / "x.bin").write_bytes(b"repacked")
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))
    assert downloads.fetch("x.bin", f"{server.url}/good", SHA256) == tmp_path / "x.bin" and server.n_requests == 0


def test_a_cache_that_cannot_be_written_falls_back(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DSRBENCH_CACHE", str(tmp_path / "file"))
    folder = cache_folder("kernels")
    assert folder.is_dir() and not folder.is_relative_to(tmp_path)
    folder.rmdir()


def test_a_full_disk_is_named_and_damages_no_finished_run(tmp_path, monkeypatch):
    arguments = ["train", "plrnn", "lif", "--out", str(tmp_path), "--overwrite", "--set"]
    main([*arguments, "epochs=1"])
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(SystemExit, match="Cannot write .*No space left on device"):
        main([*arguments, "epochs=2"])
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_truncated_files_are_named(tmp_path, share):
    storage.write_arrays(tmp_path / "a.npz", {"x": np.arange(1000)})
    storage.write_json(tmp_path / "a.json", {"x": list(range(1000))})
    for path, read in ((tmp_path / "a.npz", storage.read_arrays), (tmp_path / "a.json", storage.read_json)):
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(storage.DamagedFile, match=path.name):
            read(path)


def test_a_newer_format_and_a_pickle_are_refused(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(storage.StorageError, match="format version 2"):
        storage.read_json(tmp_path / "a.json")
    np.savez(tmp_path / "a.npz", format_version=1, x=np.array([{}]))
    with pytest.raises(storage.DamagedFile):
        storage.read_arrays(tmp_path / "a.npz")


def test_a_run_stored_in_format_1_still_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format_1", tmp_path / "run")
    main(["simulate", str(folder), "--steps", "50", "--out", str(tmp_path / "x.npy")])
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), np.load(folder / "preview.npz")["values"][:50], atol=1e-5)


def test_a_record_tells_cpus_of_one_name_apart(tmp_path):
    listing, names = tmp_path / "cpuinfo", []
    for text in ("cpu family\t: 25\nmodel\t\t: 1\n", "cpu family\t: 26\nmodel\t\t: 2\n", ""):
        listing.write_text(f"processor\t: 0\n{text}model name\t: EPYC\n\n")
        names.append(cpu_name(listing))
    assert names == ["EPYC (family 25, model 1)", "EPYC (family 26, model 2)", "EPYC"]
    listing.write_text("processor\t: 0\nCPU part\t: 0xd0c\n")  # as on ARM
    assert cpu_name(listing) == cpu_name(tmp_path / "absent") != ""
