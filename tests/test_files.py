import pytest

from cristae.errors import InputError
from cristae.files import require_replaceable, staged


def test_a_failed_write_leaves_the_old_result_and_nothing_else(tmp_path):
    target = tmp_path / "labels.tif"
    target.write_text("old")
    with pytest.raises(RuntimeError), staged(target) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("labels.tif", "old")]


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("first", "second"):
        with staged(tmp_path / "model") as draft:
            draft.mkdir()
            (draft / name).touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["model", "second"]


def test_a_folder_of_other_files_is_not_replaceable(tmp_path):
    (tmp_path / "thesis.docx").touch()
    with pytest.raises(InputError, match="already holds other files"):
        require_replaceable(tmp_path, marker="card.json")
