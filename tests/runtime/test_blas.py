import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

import vinyljax
from vinyljax.errors import InputError
from vinyljax.runtime.threads import one_blas_thread


def thread_counts():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if thread_counts() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield


def test_the_limit_holds_until_the_last_of_overlapping_callers_leaves():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    between = thread_counts()
    second.__exit__(None, None, None)
    assert (between, thread_counts()) == ({1}, {2})


def test_repair_runs_under_the_limit_and_lifts_it_even_after_an_error():
    seen = []

    def spans():
        seen.append(thread_counts())
        yield 2.0, 1.0

    with pytest.raises(InputError):
        vinyljax.repair(np.zeros(100), 44100, keep=spans())
    assert (seen, thread_counts()) == ([{1}], {2})
