"""A fit keeps BLAS on one thread, and leaves the process as it found it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from sktime_cpt import PenalizedGA, datasets
from sktime_cpt._utils.threads import on_one_thread


@pytest.fixture
def n_threads():
    blas = ThreadpoolController().select(user_api="blas")
    if not len(blas):
        pytest.skip("the threads of this BLAS cannot be set")
    with blas.limit(limits=2):
        yield lambda: {library["num_threads"] for library in blas.info()}


def test_a_fit_runs_on_one_thread(n_threads):
    seen = set()

    def penalty(changepoints, n_samples):
        seen.update(n_threads())
        return 20.0 * len(changepoints)

    PenalizedGA(penalty=penalty).fit(datasets.load_nile())
    assert (seen, n_threads()) == ({1}, {2})


def test_a_fit_that_fails_lifts_the_limit(n_threads):
    with pytest.raises(ValueError, match="penalty"):
        PenalizedGA(penalty="none such").fit(datasets.load_nile())
    assert n_threads() == {2}


def test_other_threads_leave_the_limit_alone(n_threads):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(on_one_thread(n_threads)).result() == {2}
