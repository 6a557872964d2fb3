import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_support import SPHERE, SUBJECTS, small

from eda_plugins.study import StudyError
from eda_plugins.study._plan import plan
from eda_plugins.study._settings import settle
from eda_plugins.study._spec import parse

STUDY = """\
title = "Größe"
problems = ["cec2010:F2", "Branin(dim=2)"]
optimizers = ["RPEnsEDA(pop_size=20)", "mine=sub/mine.py:search"]
dim = [100, 200]
budget = "10*D"
timeout = 2.5
runs = 2
"""


@pytest.mark.parametrize(
    ("text", "label", "prefix", "options"),
    [
        ("RPEnsEDA", "RPEnsEDA", "", {}),
        (" pymoo:DE ( F = .5,CR=1 ) ", "pymoo:DE(CR=1, F=0.5)", "pymoo", {"F": 0.5, "CR": 1}),
        ("tRP (ADF)=T(a='x=y:(')", "tRP (ADF)", "", {"a": "x=y:("}),
        ("T (n=3)=T(a=[')=', '('])", "T (n=3)", "", {"a": [")=", "("]}),
        ("N=300=T(n=300)", "N=300", "", {"n": 300}),
        (r"C:\work\my.py:f", "my:f", r"C:\work\my.py", {}),
        ("/opt/a (old)/my.py:f(n=1)", "my:f(n=1)", "/opt/a (old)/my.py", {"n": 1}),
    ],
)
def test_specs(text, label, prefix, options):
    spec = parse(text)
    assert (spec.label, spec.prefix, spec.options) == (label, prefix, options)


@pytest.mark.parametrize(
    ("text", "label", "path"),
    [
        ("lr=0.1/my.py:f", "my:f", "lr=0.1/my.py"),
        ("{}/lr=0.1/my.py:f(n='a=b')", "my:f(n='a=b')", "lr=0.1/my.py"),
        ("N=3=lr=0.1/my.py:f", "N=3", "lr=0.1/my.py"),
        ("mine={}/lr=0.1/my.py:f", "mine", "lr=0.1/my.py"),
        ("n=5.py:f", "n=5:f", "n=5.py"),
        # Where both readings name a file, the one with a label holds.
        ("n=6.py:f", "n", "6.py"),
        ("N=3=missing.py:f", "N=3", "missing.py"),
    ],
)
def test_a_path_may_hold_an_equals_sign(tmp_path, text, label, path):
    (tmp_path / "lr=0.1").mkdir()
    for name in ("lr=0.1/my.py", "n=5.py", "n=6.py", "6.py"):
        (tmp_path / name).touch()
    (tmp_path / "study.toml").write_text(f'problems = ["{text.format(tmp_path.as_posix())}"]')
    (spec,) = settle(tmp_path / "study.toml", optimizers="a", budget=1).problems
    assert (spec.label, spec.prefix) == (label, str((tmp_path / path).resolve()))


def test_a_study_runs_from_a_path_with_an_equals_sign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=0.1").mkdir()
    (tmp_path / "lr=0.1" / "my.py").write_text("def f(x): return 7.0")
    runs = small(problems="lr=0.1/my.py:f(bounds=(0, 1))")
    assert runs[["problem", "best"]].to_numpy().tolist() == [["my:f(bounds=(0, 1))", 7.0]]


# A set alphabet: listing all of Unicode would take Hypothesis seconds.
TEXT = st.text("a1 =:(),'\"\\\n\0é.py#")
literals = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | TEXT, st.lists
)


@given(literals)
def test_any_literal_survives(value):
    assert parse(f"a:B(option={value!r})").options == {"option": value}


def test_options_are_never_evaluated(tmp_path):
    with pytest.raises(StudyError, match="must be a literal"):
        parse(f"RPEnsEDA(k=open({str(tmp_path / 'made')!r}, 'w'))")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "at_50"),
    [(120000, 120000), (6e5, 600000), ("1.2e5", 120000), ("1000*D", 50000), ("d * 2", 100)],
)
def test_budgets(text, at_50):
    assert settle(None, problems="a", optimizers="b", budget=text).budget_at(50) == at_50


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode(),
        STUDY.encode("utf-8-sig"),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.encode("utf-16-be"),
        STUDY.encode("cp1252"),
        STUDY.replace("problems", "Problems").replace("cec2010:F2", "CEC2010:f2").encode(),
        STUDY.replace("sub/", "sub\\\\").replace("RPEnsEDA", "rpenseda").encode(),
    ],
)
def test_a_study_file_however_it_was_saved(tmp_path, content):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "mine.py").write_text("def search(objective, seed): pass")
    (tmp_path / "study.toml").write_bytes(content)
    study = settle(tmp_path / "study.toml", runs=1, seed=None)
    assert (study.title, study.timeout) == ("Größe", 2.5)
    assert [(*task.blank.key, task.blank.budget) for task in plan(study)] == [
        (problem, dim, optimizer, 1, 10 * dim)
        for problem, dim in [("cec2010:F2", 100), ("cec2010:F2", 200), ("branin", 2)]
        for optimizer in ["RPEnsEDA(pop_size=20)", "mine"]
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STUDY.replace("2.5", "2,5").encode(), "line 6.*decimal point"),
        (STUDY.replace('"10*D"', "“10*D”").encode(), "straight quotes"),
        (STUDY.replace("sub/", "sub\\").encode(), "paths with /"),
        (STUDY.replace("optimizers", "optimisers").encode(), "did you mean 'optimizers'"),
        (STUDY.encode() + b"Runs = 3", "runs is set twice"),
        (b"", "no problems or optimizers or budget"),
        (STUDY.replace('"10*D"', "120.000").encode(), "budget must be .*'120.000'.*thousands"),
        (STUDY.replace("200]", "1.000]").encode(), "dim must be .*'1.000'.*thousands"),
        (STUDY.replace("dim=2", "dim=1.000").encode(), "write dim without a point"),
    ],
)
def test_a_bad_study_file_names_the_cause(tmp_path, content, cause):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(StudyError, match=cause):
        settle(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"optimizers": "RPEnsEAD"}, "did you mean 'RPEnsEDA'"),
        ({"optimizers": "RPEnsEDA(popsize=3)"}, "pop_size"),
        ({"optimizers": "RPEnsEDA(3)"}, "option=value"),
        ({"optimizers": "RPEnsEDA(seed=3)"}, "--seed"),
        ({"optimizers": "RPEnsEDA(budget=31)"}, "budget of 31 at D=3, above the study's 30"),
        ({"optimizers": "cma:sep(budget='many')"}, "budget must be"),
        ({"optimizers": "pymoo:DEE"}, "did you mean 'DE'"),
        ({"optimizers": "pymo:DE"}, "did you mean 'pymoo'"),
        ({"optimizers": "pymoo:DE(popsize=9)"}, "did you mean 'pop_size'"),
        ({"optimizers": "pymoo:DE(variant='x')"}, "valid variant"),
        ({"optimizers": "nevergrad:TwoPointDE"}, "did you mean 'TwoPointsDE'"),
        ({"optimizers": "nevergrad:DiagonalCMA(pop_size=9)"}, "did you mean 'popsize'"),
        ({"optimizers": "cma:diagonal"}, "list cma"),
        ({"optimizers": "cma:sep(popsize='2*N')"}, "would evaluate"),
        ({"optimizers": f"{SUBJECTS}:broken"}, "function(objective, seed"),
        ({"optimizers": f"{SUBJECTS}:uniform(bach=1)"}, "did you mean 'batch'"),
        ({"optimizers": ["a=RPEnsEDA", "a=cma:sep"]}, "two contenders are called 'a'"),
        ({"problems": "cec2010:G2"}, "did you mean"),
        ({"problems": "bbob:F25"}, "bbob:F1 to F24"),
        ({"problems": "bbob:sphere"}, "bbob:F1 to bbob:F24"),
        ({"problems": "cec2010:F4"}, "cec2010:F4"),
        ({"problems": "no_such_module:f"}, "unknown module 'no_such_module'"),
        ({"problems": "missing.py:f"}, "no such file"),
        ({"problems": f"{SUBJECTS}:sphear"}, "did you mean 'sphere'"),
        ({"problems": f"{SUBJECTS}:sphere"}, "needs (bounds="),
        ({"problems": f"{SUBJECTS}:sphere(bounds=(1, 0))"}, "lower bound"),
        ({"problems": f"{SUBJECTS}:sphere(bounds=(0, None))"}, "x0 and sigma0"),
        ({"problems": f"{SUBJECTS}:sphere(bounds=(0, 1), shif=2)"}, "did you mean 'shift'"),
        ({"problems": SPHERE, "dim": None}, "--dim"),
        ({"problems": f"{SUBJECTS}:sphere", "dim": None}, "(bounds=(low, high)) and --dim"),
        ({"problems": "pymoo:g1"}, "uniform cannot run on pymoo:g1: it takes no constraints"),
        ({"problems": "pymoo:g1", "optimizers": "scipy:L-BFGS-B"}, "no constraints"),
        ({"problems": "pymoo:bnh", "optimizers": "pymoo:MOEAD"}, "no constraints"),
        ({"problems": "pymoo:zdt1"}, "one objective, not 2"),
        ({"problems": "pymoo:zdt1", "optimizers": "pymoo:DE"}, "one objective, not 2"),
        ({"problems": "pymoo:zdt1", "optimizers": "RPEnsEDA"}, "use AutoEDA"),
        ({"problems": "pymoo:zdt1", "off_centre": True}, "part of its front"),
        ({"problems": "pymoo:dtlz2(n_obj=6)", "dim": 9}, "1 to 5 objectives, not 6"),
        ({"optimizers": "pymoo:MOEAD"}, "needs several objectives"),
        ({"optimizers": "scipy:BFGS"}, "did you mean 'L-BFGS-B'"),
        ({"optimizers": "scipy:SLSQP(ftoll=1)"}, "did you mean 'ftol'"),
        ({"optimizers": "cma:sep(bounds=[7, 8])"}, "leave nothing of the problem's box"),
        ({"optimizers": "pymoo:CMAES(bounds=[0, 1])"}, "replaces the option bounds"),
        ({"redo": "nobody"}, "unknown label to redo"),
        ({"reference": "nobody"}, "unknown reference"),
        ({"runs": "1e9"}, "runs must be a whole number from 1 to 10000"),
        ({"dim": "1e9"}, "dim must be a whole number from 1 to 1000000"),
        ({"problems": "ackley(dim=1e9)"}, "from 1 to 1000000"),
        ({"dim": range(1, 200), "runs": 10_000}, "the limit is 1000000"),
        ({"budget": "1e99"}, "up to 1e+12"),
        ({"step": 0}, "step must be a share"),
        ({"target": -1}, "target must be"),
        ({"problems": "pymoo:rastrign"}, "did you mean 'rastrigin'"),
        ({"budget": "120,000"}, "budget must be"),
        ({"budget": "120.000"}, "budget must be"),
        ({"runs": 0}, "runs must be"),
        ({"seed": 0}, "seed must be"),
        ({"timeout": -1}, "positive"),
        ({"data": "nowhere"}, "--data"),
    ],
)
def test_a_mistake_is_one_line_before_any_run(tmp_path, change, cause):
    with pytest.raises(StudyError, match=re.escape(cause)) as raised:
        small(out=tmp_path / "out", **change)
    assert "\n" not in str(raised.value)
    assert not (tmp_path / "out").exists()
