"""Threaded code, on two threads whatever limit the environment sets."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._solver.geometry.costs import SquaredMetric
from sklearn_eto._utils import threads
from sklearn_eto._utils.threads import all_cores, parallel_map, parallel_product

pytestmark = pytest.mark.usefixtures("two_threads")


def n_threads_that_meet(n_wanted):
    # The barrier lets the work through only if that many threads are at it together.
    barrier = threading.Barrier(n_wanted, timeout=30)

    def meet(_):
        barrier.wait()
        return threading.get_ident()

    return len(set(parallel_map(meet, range(20))))


@pytest.mark.parametrize("algorithm", ["dense", "sparse", "landmark"])
def test_results_do_not_depend_on_threads(lorenz, algorithm):
    def fit(_=None):
        eto = EntropicTransferOperator(epsilon=30, algorithm=algorithm, n_landmarks=1200)
        return eto.fit(*lorenz).eigenvalues_

    def concurrent_fits():
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(fit, range(2)))

    before, on_two = threadpool_info(), fit()
    with threadpool_limits(1):
        assert_array_equal([fit(), *concurrent_fits()], [on_two] * 3)
    # BLAS has one limit for the whole process. The first fit to end lifts it, and BLAS then
    # rounds the sums of the other in another order.
    assert_allclose(concurrent_fits(), [on_two] * 2, rtol=0, atol=1e-12)
    # The first fit of a process may load further libraries.
    assert all(pool in threadpool_info() for pool in before)


@pytest.mark.parametrize("limit", [1, 2])
def test_thread_limits_are_respected(limit):
    with threadpool_limits(limit), all_cores():
        assert n_threads_that_meet(limit) == limit


def test_nested_call_keeps_the_team_where_no_blas_is_visible(monkeypatch):
    openmp_only = ThreadpoolController().select(user_api="openmp")
    monkeypatch.setattr(threads, "_native_pools", lambda: openmp_only)
    with all_cores():
        with all_cores():
            assert n_threads_that_meet(2) == 2
        assert n_threads_that_meet(2) == 2


def test_work_goes_on_after_the_main_thread_has_ended():
    script = """
import threading, numpy, threadpoolctl
from sklearn_eto._utils.threads import all_cores, parallel_map
def work():
    threading.main_thread().join()
    with threadpoolctl.threadpool_limits(2), all_cores():
        print(parallel_map(abs, [-1, -2, -3]))
threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[1, 2, 3]", done.stderr


def test_callable_metric_may_reuse_a_buffer():
    buffer = np.empty(2)

    def distance(a, b):
        np.subtract(a, b, out=buffer)
        time.sleep(1e-5)  # lets another thread in
        return np.linalg.norm(buffer)

    queries, points = np.random.default_rng(0).normal(size=(2, 20, 2))
    costs_from = SquaredMetric(distance, {}).to(points)
    with all_cores():
        costs = np.vstack(parallel_map(costs_from, np.split(queries, 10)))
    assert_allclose(costs, ((queries[:, None] - points) ** 2).sum(axis=2))


@pytest.mark.parametrize(("openmp", "expected"), [((1, 4), 4), ((1, 1), 1), ((8, 8), 4)])
def test_one_library_that_limits_itself_does_not_limit_us(monkeypatch, openmp, expected):
    pools = [{"user_api": "openmp", "num_threads": each} for each in openmp]
    pools.append({"user_api": "blas", "num_threads": 4})
    monkeypatch.setattr(threads._native_pools(), "info", lambda: pools)
    assert threads._allowed_threads() == expected


@pytest.mark.parametrize("shape", [(3, 4, 5), (1001, 300, 50), (50, 300, 1001), (2, 10**6, 6)])
def test_a_product_in_parts_is_the_product(shape):
    rng = np.random.default_rng(0)
    left, right = (1.0 * rng.integers(9, size=size) for size in (shape[:2], shape[1:]))
    with all_cores():
        assert np.array_equal(parallel_product(left, right), left @ right)
