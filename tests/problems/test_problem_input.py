"""Names, options, shapes and data files that are wrong or merely unusual."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eda_plugins.problems import Problem, embed, get, start_far

SHIFT = np.linspace(-50, 50, 1000)
ROW = " ".join(map(str, SHIFT.tolist()))
ORDER = " ".join(map(str, range(1000, 0, -1)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cec2010:F21", {}, "F1 to F20"),
        ("brannin", {}, "did you mean 'branin'"),
        ("cec2010:F4", {"groupsize": 5}, "did you mean 'group_size'"),
        ("cec2010:F4", {"dim": 49}, r"at least group_size \(50\)"),
        ("cec2010:F9", {"dim": 99}, "twice group_size"),
        ("cec2010:F14", {"dim": 120}, "multiple of group_size"),
        ("cec2010:F20", {"dim": 1}, "at least 2"),
        ("cec2010:F1", {"dim": 2.5}, "dim must be a whole number"),
        ("cec2010:F1", {"seed": -1}, "seed must be a whole number"),
        ("cec2010:F1", {"dim": 100, "data": "."}, "official cec2010:F1 has dim=1000"),
        ("cec2005:F3", {"dim": 20, "data": "."}, "2, 10, 30 or 50"),
        ("cec2005:F1", {"dim": 101, "data": "."}, "at most 100"),
        ("cec2005:F3", {"dim": 100_000}, "80.0 GB"),
        ("cec2005:F4", {"noise": "false"}, "True or False"),
        ("ackley", {"rotated": True}, "give effective_dim"),
        ("ackley", {"effective_dim": 5}, "needs dim"),
        ("ackley", {"dim": 4, "effective_dim": 5}, "at least 5"),
        ("ackley", {"start": "near"}, "'far' or None"),
        ("branin", {"dim": 9, "effective_dim": 3}, "exactly 2"),
    ],
)
def test_bad_requests_name_the_cause(name, options, message):
    with pytest.raises(ValueError, match=message):
        get(name, **options)


def test_names_ignore_case_and_leading_zeros():
    assert get("CEC2010:f02", 5).name == "cec2010:F2"


@pytest.mark.parametrize("shape", [(), (3,), (2, 3), (1, 1, 2)])
def test_points_of_the_wrong_shape(shape):
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        get("branin")(np.zeros(shape))


def test_problems_of_ones_own_are_checked():
    with pytest.raises(ValueError, match="one entry per variable"):
        Problem("p", np.sum, [0, 0], [1, 1, 1])
    with pytest.raises(ValueError, match="at most its upper"):
        Problem("p", np.sum, [0, 2], 1)
    with pytest.raises(ValueError, match="one value per row"):
        Problem("p", np.sum, [0, 0], 1)(np.zeros((3, 2)))
    with pytest.raises(ValueError, match="give it x_opt"):
        start_far(Problem("p", np.sum, [0], 1))
    with pytest.raises(ValueError, match="give it x0 and sigma0"):
        embed(Problem("p", np.sum, [0], np.inf), 5)
    with pytest.raises(TypeError, match="wrap a batch function"):
        embed(np.sum, 5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    folder = tmp_path / "CEC2010"
    folder.mkdir()
    (folder / "F07_op.txt").write_bytes(f"{ROW}\r\n{ORDER}\r\n\r\n".encode(encoding))
    for data in (tmp_path, str(folder)):
        problem = get("cec2010:F7", data=data)
        assert_array_equal(problem.x_opt, SHIFT)
        assert_array_equal(problem.groups, [np.arange(999, 949, -1)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds 0 numbers"),
        (ROW.encode(), "holds 1000 numbers, not 2 x 1000"),
        (b"<html>Not found</html>", "not a text file of numbers"),
        (b"\x80\x81\x00", "not a text file of numbers"),
        (f"{ROW}\n{ROW}".encode(), "not a permutation"),
        (f"{'nan ' * 1000}\n{ORDER}".encode(), "NaN"),
    ],
    ids=["empty", "cut", "html", "binary", "order", "nan"],
)
def test_garbled_files(tmp_path, content, message):
    (tmp_path / "f07_op.txt").write_bytes(content)
    with pytest.raises(ValueError, match=message) as error:
        get("cec2010:F7", data=tmp_path)
    assert "f07_op.txt" in str(error.value)


def test_missing_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"f01_o\.txt is in neither"):
        get("cec2010:F1", data=tmp_path)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        get("cec2005:F1", data=tmp_path / "absent")
