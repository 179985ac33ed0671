"""A folder is wholly old or wholly new, whichever use of a file fails."""

import errno
import io
import json
import os
import shutil
from contextlib import contextmanager
from itertools import count

import pytest

from stablepop import InputError
from stablepop.results.ledger import Replacement, listed_files, replace_files
from support import snapshot, write_yaml

OLD = {"same.csv": b"same", "a.csv": b"old a", "figures/gone.svg": b"old figure", "provenance.json": b"old"}
NEW = {"same.csv": b"same", "a.csv": b"new a", "figures/added.svg": b"new figure", "provenance.json": b"new"}
USERS_FILES = {"notes.md": b"mine", "figures/mine.svg": b"my figure"}
USES = [(io, "open"), *((os, name) for name in ("replace", "rename", "unlink", "mkdir", "rmdir", "utime"))]


class Killed(BaseException):
    """Raised by every use of a file from some point on, so that nothing more is written, as after `kill -9`."""


@contextmanager
def failing(number, error, for_good=False):
    """Make the nth use of a file fail. Yield a list that then holds the error, if there were so many uses."""
    uses = count(1)
    raised = []

    def watched(use):
        def call(*arguments, **options):
            if next(uses) == number or (for_good and raised):
                raised.append(error)
                raise error
            return use(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in USES:
            patch.setattr(module, name, watched(getattr(module, name)))
        try:
            yield raised
        except type(error):
            assert raised


class Folders:
    def __init__(self, home):
        self.staging = home / "staging"
        self.results = home / "results"
        self.ledger = home / "ledger.json"
        self.replacement = Replacement(self.results, self.ledger)
        self.has_returned = False
        for folder, files in ((self.staging, NEW), (self.results, OLD | USERS_FILES)):
            (folder / "figures").mkdir(parents=True)
            for name, content in files.items():
                (folder / name).write_bytes(content)
        self.ledger.write_text(json.dumps({"files": list(OLD)}))

    def replace(self):
        replace_files(self.staging, list(NEW), self.results, self.ledger, also_replaceable=OLD, last="provenance.json")
        self.has_returned = True

    def shown(self):
        return {name: content for name, content in snapshot(self.results).items() if not name.startswith(".")}

    def assert_whole(self, files):
        assert self.shown() == files | USERS_FILES
        assert listed_files(self.ledger) == set(files)
        assert not self.replacement.is_unfinished


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()], ids=repr)
def test_each_use_of_a_file_fails_in_turn(tmp_path, error):
    outcomes = set()
    for number in count(1):
        folders = Folders(tmp_path / str(number))
        with failing(number, error) as raised:
            folders.replace()
        if not raised:
            break
        is_new = folders.shown() == NEW | USERS_FILES
        outcomes.add(is_new)
        assert is_new or folders.shown() == OLD | USERS_FILES
        assert not folders.replacement.is_unfinished
        if isinstance(error, OSError):
            assert is_new == folders.has_returned  # so "earlier results are kept" is true of every error
    assert outcomes == {False, True}
    assert snapshot(folders.results) == NEW | USERS_FILES


def test_a_kill_at_any_point_mixes_nothing_and_is_undone(tmp_path):
    half_replaced = 0
    for number in count(1):
        folders = Folders(tmp_path / str(number))
        with failing(number, Killed(), for_good=True) as raised:
            folders.replace()
        if not raised:
            break
        shown = folders.shown().items()
        assert shown <= (OLD | USERS_FILES).items() or shown <= (NEW | USERS_FILES).items()
        assert shown >= USERS_FILES.items()
        was_unfinished = folders.replacement.is_unfinished
        half_replaced += was_unfinished
        folders.replacement.undo_if_unfinished()
        folders.assert_whole(OLD if was_unfinished or shown == (OLD | USERS_FILES).items() else NEW)
        assert snapshot(folders.results) == folders.shown()
    assert half_replaced >= 6  # three files leave, and three come


@pytest.mark.parametrize("deleted", [None, "a.csv"])
def test_the_undoing_may_itself_be_killed_at_any_point(tmp_path, deleted):
    for number in count(1):
        folders = Folders(tmp_path / str(number))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Replacement, "undo_if_unfinished", lambda replacement: None)
            patch.setattr("stablepop.results.ledger._write_ledger", None)  # stops it once every file has moved
            with pytest.raises(TypeError):
                folders.replace()
        assert folders.shown() == NEW | USERS_FILES
        if deleted:
            (folders.results / deleted).unlink()
        with failing(number, Killed(), for_good=True) as raised:
            folders.replacement.undo_if_unfinished()
        folders.replacement.undo_if_unfinished()
        folders.assert_whole(OLD)
        if not raised:
            break
    assert number > 6


def test_new_files_on_another_disk_are_copied(tmp_path, monkeypatch):
    def across_disks(source, target):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    folders = Folders(tmp_path)
    monkeypatch.setattr(shutil.os, "rename", across_disks)
    folders.replace()
    folders.assert_whole(NEW)


def test_a_users_link_that_leads_nowhere_is_not_replaced(tmp_path):
    folders = Folders(tmp_path)
    (folders.results / "figures/added.svg").symlink_to("elsewhere.svg")
    with pytest.raises(InputError, match="is in the way"):
        folders.replace()
    folders.assert_whole(OLD)


def test_a_journal_cannot_point_outside_its_folder(tmp_path):
    folders = Folders(tmp_path)
    journal = {"coming": ["../staging/a.csv", str(folders.staging / "same.csv")], "files": list(OLD)}
    write_yaml(folders.results / ".stablepop-replacing-ledger/journal.json", json.dumps(journal))
    assert folders.replacement.is_unfinished
    folders.replacement.undo_if_unfinished()
    assert snapshot(folders.staging) == NEW
