import inspect
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_helpers import BOX, finish, sphere
from scipy.optimize import OptimizeResult

from eda_plugins import Search, minimize
from eda_plugins.algorithms.rp_ens import RPEnsEDA


def run(fun=sphere, **keywords):
    usual = {"bounds": BOX, "max_evals": 95, "seed": 0, "options": {"pop_size": 10}}
    return minimize(fun, **{"method": "RPEnsEDA", **usual, **keywords})


class Logged:
    """The sphere, which does ``event`` in place of its evaluation number ``at``."""

    def __init__(self, at=None, event=None):
        self.at, self.event, self.points = at, event, []

    def __call__(self, x):
        if len(self.points) == self.at:
            self.at = None
            self.event()
        self.points.append(x.copy())
        return sphere(x)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def default_sigint():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_pointwise_vectorized_and_ask_tell_agree(method):
    log = Logged()
    results = [
        run(log, method=method, options={}),
        run(method=method, options={}, vectorized=True),
    ]
    search = Search(method, BOX, max_evals=95, seed=0)
    np.testing.assert_array_equal(log.points, finish(search))
    for result in results:
        assert isinstance(result, OptimizeResult)
        assert result.success
        np.testing.assert_equal(
            (result.x, result.fun, result.nfev, result.nit),
            (search.best_x, search.best_f, 95, search.n_generations),
        )


def test_the_defaults():
    assert inspect.signature(minimize).parameters["method"].default == "AutoEDA"
    assert minimize(sphere, BOX[:2]).nfev == 2000


@pytest.mark.parametrize("wrap", [int, np.float32, np.array, lambda f: [f], np.atleast_2d])
def test_any_single_number_is_a_value(wrap):
    assert run(lambda x: wrap(np.floor(sphere(x)))).fun == run(lambda x: sphere(x) // 1).fun


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_that_write_to_their_argument(vectorized):
    def constraints(x):
        x -= 0.5
        return x

    result = run(constraints=constraints, vectorized=vectorized)
    assert (result.x <= 0.5).all()
    assert result.fun == sphere(result.x)


def test_the_callback_sees_each_generation_and_can_stop_the_run():
    def raises(search):
        raise StopIteration

    seen = []
    assert run(callback=lambda search: seen.append(search.n_evals) or 1).nfev == 95
    assert seen == [*range(10, 100, 10), 95]
    assert run(callback=raises).nfev == 10
    result = run(callback=lambda search: np.int64(search.n_evals) >= 30)
    assert (result.nfev, result.success) == (30, True)
    assert "callback" in result.message


def test_progress_is_shown_only_when_asked_for(capsys):
    threads = threading.active_count()
    run()
    assert capsys.readouterr() == ("", "")
    assert threading.active_count() <= threads
    result = run(progress=True)
    last = capsys.readouterr().err.strip().split("\r")[-1]
    assert "95/95" in last
    assert f"best {result.fun:.6g}" in last


def test_it_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run).result().fun == run().fun


@pytest.mark.parametrize("at", [1, 10, 37])
def test_ctrl_c_returns_the_best_so_far_and_the_run_resumes(tmp_path, at):
    straight, log = Logged(), Logged(at, ctrl_c)
    result = run(log, checkpoint=tmp_path / "run.npz")
    assert (result.nfev, result.success, result.message) == (at, False, "Interrupted.")
    assert result.fun == sphere(np.array(log.points)).min()
    assert run(log, checkpoint=tmp_path / "run.npz").fun == run(straight).fun
    np.testing.assert_array_equal(log.points, straight.points)


def test_ctrl_c_before_any_result():
    result = run(Logged(0, ctrl_c))
    assert (result.x, result.nfev, result.success) == (None, 0, False)


def test_ctrl_c_inside_the_algorithm_waits_until_the_state_is_whole(tmp_path, monkeypatch):
    fit = RPEnsEDA.fit
    with monkeypatch.context() as patch:
        patch.setattr(RPEnsEDA, "fit", lambda self, selected: ctrl_c() or fit(self, selected))
        result = run(checkpoint=tmp_path / "run.npz")
    assert (result.nfev, result.nit, result.message) == (10, 1, "Interrupted.")
    assert run(checkpoint=tmp_path / "run.npz").fun == run().fun


def test_the_users_own_signal_handler_is_left_alone():
    received = []
    before = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    try:
        assert run(Logged(5, ctrl_c)).nfev == 95
    finally:
        signal.signal(signal.SIGINT, before)
    assert received == [True]


@pytest.mark.parametrize(
    ("event", "error"),
    [
        (lambda: 1 / 0, ZeroDivisionError),
        (sys.exit, SystemExit),
        (lambda: next(iter([])), StopIteration),
    ],
)
@pytest.mark.parametrize(("vectorized", "at", "kept"), [(False, 37, 37), (True, 3, 30)])
def test_an_objective_that_raises_loses_nothing(tmp_path, event, error, vectorized, at, kept):
    log, straight = Logged(at, event), Logged()
    keywords = {"vectorized": vectorized, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(error) as caught:
        run(log, **keywords)
    partial = caught.value.partial_result
    assert (partial.nfev, partial.fun) == (kept, sphere(np.vstack(log.points)).min())
    run(log, **keywords)
    run(straight)
    np.testing.assert_array_equal(np.vstack(log.points), straight.points)


def test_a_slow_objective_is_saved_within_a_generation(tmp_path, monkeypatch):
    monkeypatch.setattr("eda_plugins.running.workers.serial._PART_SECONDS", -1)
    path, saved, generations = tmp_path / "run.npz", [], []
    result = run(
        Logged(17, lambda: saved.append(Search.load(path).n_evals)),
        max_evals=25,
        checkpoint=path,
        checkpoint_seconds=0,
        callback=lambda search: generations.append(search.n_evals),
    )
    assert (saved, generations) == ([17], [10, 20, 25])
    assert result.fun == run(max_evals=25).fun


def test_a_finished_run_is_not_repeated_and_can_be_extended(tmp_path):
    log, path = Logged(), tmp_path / "new folder" / "run"
    for budget, spent in [(95, 95), (95, 95), (50, 95), (200, 200)]:
        result = run(log, max_evals=budget, checkpoint=str(path))
        assert result.nfev == len(log.points) == spent
    assert result.fun == run(max_evals=200).fun
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"seed": 1}, "seed"),
        ({"bounds": BOX[:3]}, "bounds"),
        ({"method": "TRPEnsEDA"}, "method"),
        ({"integrality": True}, "integrality"),
        ({"options": {"pop_size": 11}}, "pop_size"),
        ({"options": {"pop_size": 10, "x0": 0}}, "x0"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(tmp_path, change, name):
    path = tmp_path / "run.npz"
    run(checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=rf"another run \({name} differs\)"):
        run(checkpoint=path, **change)
    assert path.read_bytes() == content


def test_a_checkpoint_that_cannot_be_written_fails_before_any_evaluation(tmp_path):
    (tmp_path / "file").touch()
    log = Logged()
    with pytest.raises(OSError, match="file"):
        run(log, checkpoint=tmp_path / "file" / "run.npz")
    assert not log.points


def test_a_result_can_be_printed():
    result = minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=20, seed=1)
    assert "nfev: 20" in repr(result)
