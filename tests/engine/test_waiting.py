"""A small network does not wait for the compiler, and long work can be stopped."""

import _thread
import os
import signal
import sys
import threading

import numpy as np
import pytest
from support import NETWORKS, random_case, ring, run, worst_error

import caliberflow as cf
from caliberflow.core.methods.oracle import exact_statistics
from caliberflow.engine import threads
from caliberflow.engine.jit import without_compiling


def test_exact_fractions_give_the_true_results():
    rng = np.random.default_rng(5)
    for _ in range(30):
        net, observable = random_case(rng, spans=(1, 12, 60))
        with without_compiling():
            found = cf.analyze(net, observable)
        assert worst_error(found, exact_statistics(net, observable)) < 1e-15


def test_exact_fractions_know_a_zero_and_survive_an_overflow():
    balanced, extreme = (
        ring([1, 2, 3], [3, 1, 2]),
        cf.Network(["a", "b"], ["b", "a"], [1e-320] * 2),
    )
    with without_compiling():
        stats = cf.analyze(balanced, [balanced.current(0, 1), balanced.entropy_production()])
        assert cf.analyze(extreme, extreme.occupancy("a")).variance == np.inf
    assert [(x.mean, np.isnan(x.randomness)) for x in stats] == [(0, True)] * 2
    assert stats[1].variance == 0


@pytest.mark.parametrize("table", [None, "from,to,rate\na,b,1\nb,a,2\nb,c,3\nc,a,0\nc,b,4"])
def test_a_first_analysis_compiles_nothing(saved, tmp_path, table):
    path = saved(table, "rates.csv") if table else NETWORKS / "kinesin.yaml"
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = run(sys.executable, "-m", "caliberflow", "analyze", path, cwd=tmp_path, env=settings)
    assert "randomness" in printed
    assert not [*tmp_path.rglob("*.nbc")]


def test_a_job_keeps_to_its_threads(monkeypatch):
    for name in threads.LIMITS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    used = threads.in_parallel(lambda _: threading.current_thread(), range(1000))
    assert set(used) == {threading.current_thread()}


@pytest.fixture
def heeding_interrupts():
    """A job in the background of a script inherits that interrupts are ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_ends_the_pieces_on_every_thread(monkeypatch, heeding_interrupts):
    monkeypatch.setenv("CALIBERFLOW_THREADS", "2")
    done = []

    def work(n):
        if n == 10:
            _thread.interrupt_main()
        threading.Event().wait(0.001)
        done.append(n)

    with pytest.raises(KeyboardInterrupt):
        threads.in_parallel(work, range(10_000))
    threads.pool(1, os.getpid()).submit(int).result()
    assert len(done) < 5000
