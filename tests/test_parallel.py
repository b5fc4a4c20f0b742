import os
import socket
import subprocess
import sys
import warnings

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import no2splash as ns
from no2splash import parallel
from no2splash.parallel import run_tasks


def square_root(number):
    if number < 0:
        raise ns.InputError("negative")
    if number == 4:
        warnings.warn("four", ns.DataWarning, stacklevel=1)
    return np.sqrt(number), os.getpid(), max(pool["num_threads"] for pool in threadpool_info())


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_order_on_one_thread_with_their_warnings(workers):
    with pytest.warns(ns.DataWarning, match="four"):
        results = list(run_tasks(square_root, (n * n for n in range(20)), workers=workers))
    roots, processes, threads = zip(*results, strict=True)
    assert roots == tuple(range(20))
    assert (os.getpid() in processes) == (workers == 1)
    assert set(threads) == {1}


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ns.InputError, match="negative"):
        list(run_tasks(square_root, [1, -1], workers=2))


def test_a_worker_that_dies_is_explained():
    with pytest.raises(ns.No2SplashError, match="fewer `workers`"):
        list(run_tasks(os._exit, [1, 1], workers=2))


def test_busy_workers_end_when_their_parent_is_killed():
    program = (
        "import os, time\nfrom no2splash.parallel import run_tasks\n"
        "for _ in run_tasks(time.sleep, [0, 300, 300], workers=2): os.kill(os.getpid(), 9)"
    )
    # The output closes only when the last worker, which shares it, has gone.
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert done.returncode == -9


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(parallel, "_SCHEDULER_TIMEOUT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ns.InputError, match="No Dask scheduler answers"):
            list(run_tasks(square_root, [1], scheduler=address))
