"""Running tests in a forked process, with one module's source replaced in memory.

The parent never imports alnsig. Each child imports it anew, so no cache and no imported constant
can keep an unmutated value. No file of the checkout is written, and no mutated kernel is kept.
"""

import gc
import importlib
import importlib.machinery
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import NamedTuple

import coverage
import pytest

ROOT = Path(__file__).resolve().parent.parent
QUICK_SECONDS = 1.0  # of processor time; the survey drops a test that takes longer
LIMIT_SECONDS = 4.0  # a mutant that holds a quick test for so long is taken to loop for ever
MOST_INTERPRETED_BYTES = 3200  # of a kernel's results; a larger call is too slow to interpret
MOST_BYTES = 4 << 30
# Importing these takes longer than most runs, so the parent does it once.
LIBRARIES = (
    "Bio.Align", "Bio.SearchIO", "Bio.SeqIO", "click.testing", "hypothesis.strategies",
    "llvmlite.binding", "rich.console", "rich.progress", "scipy.optimize", "scipy.special",
    "scipy.stats", "scoring_matrices",
)  # fmt: skip


class HarnessError(Exception):
    """Something went wrong that no mutant is to be credited with."""


class Test(NamedTuple):
    name: str
    seconds: float
    lines: dict[Path, set[int]]  # that it runs
    interpretable: bool  # whether all its calls of the statistics' kernels are small


class Failure(NamedTuple):
    test: str | None  # None if the mutated code cannot even be imported
    how: str  # "assertion", "exception", "time limit" or "crash"


def survey(test_paths, sources):
    """The quick tests among these. All must pass on the code as it is."""
    return _in_a_child(lambda report: report(_survey(test_paths, sources)))[-1]


def first_failure(tests, path=None, source=None):
    """Run the named tests in order, with `source` in place of the file at `path`, if given."""
    messages = _in_a_child(lambda report: _run(tests, path, source, report))
    last = messages[-1]
    if last is None or isinstance(last, Failure):
        return last
    raise HarnessError(f"the run ended with {last!r}")


def _in_a_child(work):
    """All that `work` reports. It reports a test's name before the test, in case that is fatal."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as reports:
        sys.stdout.flush()
        child = os.fork()
        if not child:
            _be_the_child(work, folder, reports)
        _, status = os.waitpid(child, 0)
        reports.seek(0)
        messages = []
        while reports.peek(1):
            messages.append(pickle.load(reports))
    code = os.waitstatus_to_exitcode(status)
    if code == 0:
        return messages
    fatal = {-signal.SIGPROF: "time limit", -signal.SIGSEGV: "crash", -signal.SIGABRT: "crash"}
    if code in fatal and messages and isinstance(messages[-1], str):
        return [Failure(messages[-1] or None, fatal[code])]
    raise HarnessError(f"exit status {code}, after {messages[-1:]}")


def _be_the_child(work, folder, reports):
    def report(message):
        pickle.dump(message, reports)
        reports.flush()

    try:
        os.chdir(ROOT)
        tempfile.tempdir = folder
        os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = folder
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        work(report)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _pytest(paths, plugin):
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    options = ["-o", "addopts=", "--import-mode=importlib", "--assert=plain", "--tb=no"]
    options += ["-p", "no:cacheprovider", "-p", "no:faulthandler"]
    return pytest.main([*options, *paths], [plugin])


def _route_kernels(interprets, compiled_anew=None):
    """Interpret the statistics' kernels where `interprets(result)`, so that their source counts.

    Vector kernels have no interpreted form. Those of the module `compiled_anew` skip the cache.
    """
    from alnsig.kernels import cache, jit

    load = jit.Kernel._load  # noqa: SLF001
    compile_ = jit.Kernel._compile  # noqa: SLF001
    read = cache.read

    def routed(kernel, *signature):
        if not (kernel.name.startswith("alnsig.statistics.") and kernel.as_written):
            return load(kernel, *signature)

        def run(values, arguments):
            if interprets(arguments[-1]):
                return kernel.in_python(*arguments)
            return load(kernel, *signature)(values, arguments)

        return run

    def compile_off_the_clock(*arguments):
        left, _ = signal.setitimer(signal.ITIMER_PROF, 0)
        try:
            return compile_(*arguments)
        finally:
            signal.setitimer(signal.ITIMER_PROF, left)

    def read_unless_mutated(key):
        return None if compiled_anew and key.startswith(f"{compiled_anew}.") else read(key)

    jit.Kernel._load = routed  # noqa: SLF001
    jit.Kernel._compile = compile_off_the_clock  # noqa: SLF001
    cache.read = read_unless_mutated


def _is_small(result):
    """A kernel that fills no array of results only lays out its input, which is quick."""
    return getattr(result, "nbytes", 0) <= MOST_INTERPRETED_BYTES


class _Surveyor:
    """A pytest plugin that notes each test's time, and the lines that it runs."""

    def __init__(self, tracer):
        self.tracer = tracer
        self.seconds, self.not_interpretable, self.failed = {}, set(), []
        self.current = None

    def interprets(self, result):
        if not _is_small(result):
            self.not_interpretable.add(self.current)
        return self.current not in self.not_interpretable

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        self.current = item.nodeid
        self.tracer.switch_context(item.nodeid)
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, QUICK_SECONDS)
        try:
            result = yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        self.seconds[item.nodeid] = time.process_time() - start
        return result

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed.append(report.nodeid)


def _survey(test_paths, sources):
    tracer = coverage.Coverage(data_file=None, include=list(map(str, sources)), config_file=False)
    surveyor = _Surveyor(tracer)
    _route_kernels(surveyor.interprets)
    for path in sources:
        importlib.import_module(_module_name(path))
    signal.signal(signal.SIGPROF, lambda *_: pytest.skip("not quick"))
    tracer.start()
    status = _pytest(test_paths, surveyor)
    tracer.stop()
    if status != pytest.ExitCode.OK:
        raise HarnessError(f"the tests fail without a mutant: {status!r} {surveyor.failed}")
    lines = {name: {} for name in surveyor.seconds}
    for path in sources:
        for line, names in tracer.get_data().contexts_by_lineno(str(path)).items():
            for name in lines.keys() & names:
                lines[name].setdefault(path, set()).add(line)
    return [
        Test(name, seconds, lines[name], name not in surveyor.not_interpretable)
        for name, seconds in surveyor.seconds.items()
    ]


class _Runner:
    """A pytest plugin that runs the named tests in order, and ends the process at a failure."""

    def __init__(self, names, report):
        self.names, self.report = names, report

    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[name] for name in self.names]

    def pytest_runtest_logstart(self, nodeid):
        self.report(nodeid)
        signal.setitimer(signal.ITIMER_PROF, LIMIT_SECONDS)

    def pytest_exception_interact(self, node, call):
        is_assertion = call.excinfo.errisinstance((AssertionError, pytest.fail.Exception))
        test = node.nodeid if isinstance(node, pytest.Item) else None
        self.report(Failure(test, "assertion" if is_assertion else "exception"))
        os._exit(0)


def _run(names, path, source, report):
    loaded = []
    get_code = importlib.machinery.SourceFileLoader.get_code

    def mutated_code(loader, name):
        if Path(loader.path) != path:
            return get_code(loader, name)
        loaded.append(name)
        return compile(source, path, "exec", dont_inherit=True)

    importlib.machinery.SourceFileLoader.get_code = mutated_code
    report("")
    signal.setitimer(signal.ITIMER_PROF, LIMIT_SECONDS)
    try:
        importlib.import_module(_module_name(path) if path else "alnsig")
    except Exception:
        if not loaded:
            raise
        report(Failure(None, "exception"))
        return
    if path and not loaded:
        raise HarnessError(f"the mutant of {path} was not imported")
    importlib.import_module("alnsig.kernels.cache").write = lambda *_: None
    in_kernels = bool(path) and reaches_kernels(path)
    _route_kernels(
        lambda result: in_kernels or (not path and _is_small(result)),
        compiled_anew=_module_name(path) if in_kernels else None,
    )
    files = list(dict.fromkeys(name.partition("::")[0] for name in names))
    status = _pytest(files, _Runner(names, report)) if names else pytest.ExitCode.OK
    signal.setitimer(signal.ITIMER_PROF, 0)
    report(None if status == pytest.ExitCode.OK else status)


def reaches_kernels(path):
    """Whether this file has kernels, or lends constants to a file that has."""
    if "statistics" not in path.relative_to(ROOT).parts:
        return False
    texts = {other: other.read_text() for other in (ROOT / "src/alnsig/statistics").rglob("*.py")}
    with_kernels = {other: text for other, text in texts.items() if "kernel\ndef " in text}
    imported = f"from {_module_name(path)} import"
    return path in with_kernels or any(imported in text for text in with_kernels.values())


def _module_name(path):
    return ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")


def warm_up(folder):
    """Do once what every child needs. Their bytecode goes into `folder`."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ.setdefault("ALNSIG_KERNEL_DIR", folder)
    sys.path.insert(0, str(ROOT / "src"))
    for name in LIBRARIES:
        importlib.import_module(name)
    sys.pycache_prefix = folder
    sys.dont_write_bytecode = False
    gc.freeze()  # or each child would walk, and so copy, all the libraries' objects
