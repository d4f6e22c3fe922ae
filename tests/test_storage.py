"""Stored files: nothing is lost, and nothing wrong gets in."""

import errno
import json
import shutil

import numpy as np
import pytest
from workspace import ROOT

from dsrbench import storage
from dsrbench.cli import main
from dsrbench.locations import cache_folder
from dsrbench.provenance import cpu_name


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


def test_compact_files_are_smaller_read_alike_and_are_named_if_damaged(tmp_path):
    content = {"x": np.arange(1000) / 7}
    kinds = (storage.write_json, storage.read_json), (storage.write_arrays, storage.read_arrays)
    for write, read in kinds:
        write(tmp_path / "usual", content)
        write(tmp_path / "compact", content, compact=True)
        np.testing.assert_equal(read(tmp_path / "compact"), read(tmp_path / "usual"))
        sound = (tmp_path / "compact").read_bytes()
        assert len(sound) < (tmp_path / "usual").stat().st_size
        for place in range(200, 2000, 100):
            (tmp_path / "compact").write_bytes(sound[:place] + b"\xff" * 20 + sound[place + 20 :])
            with pytest.raises(storage.DamagedFile, match="compact"):
                read(tmp_path / "compact")


def test_a_newer_format_and_a_pickle_are_refused(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(storage.StorageError, match="format version 3"):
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
