"""Runs Python in a process that has imported the slow libraries already, but nothing of ours."""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

LIBRARIES = ["nevergrad", "matplotlib.pyplot", "pandas", "scipy.optimize", "pymoo.optimize", "cma"]

if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(LIBRARIES)
else:
    CONTEXT = multiprocessing.get_context("spawn")


def python(*arguments, cwd):
    """As `python script ...` or `python -m module ...`, with what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, "stdout"), Path(folder, "stderr")]
        given = [*map(str, arguments)], cwd, dict(os.environ), streams
        process = CONTEXT.Process(target=_main, args=given)
        process.start()
        process.join(600)
        process.kill()
        printed = (stream.read_text("utf-8") for stream in streams)
        return CompletedProcess(arguments, process.exitcode, *printed)


def _main(arguments, cwd, environment, streams):
    for descriptor, stream in enumerate(streams, start=1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        sys.path.insert(0, os.path.dirname(os.path.abspath(arguments[0])))
        runpy.run_path(arguments[0], run_name="__main__")
