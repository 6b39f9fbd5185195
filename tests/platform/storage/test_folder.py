import os

from cristae.platform import storage


def store_two_files(key):
    with storage.storing(key) as draft:
        (draft / "deep").mkdir(parents=True)
        for name in ("one", "deep/two"):
            (draft / name).write_text(name)


def test_every_stored_file_is_flushed_to_the_disk(monkeypatch):
    flushed, key = set(), storage.new_key("datasets", "folder")
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    store_two_files(key)
    assert {(storage.stored_path(key) / name).stat().st_ino for name in ("one", "deep/two")} <= flushed
