import pytest

from cobaya_sgwb.base.pool import Pool


def reciprocal(x):
    return 1 / x


def test_each_task_comes_back_with_its_own_result():
    with Pool(reciprocal, 2) as pool:
        assert dict(pool.results([1, 2, 4])) == {1: 1, 2: 0.5, 4: 0.25}
        assert pool.map([4, 2, 1]) == [0.25, 0.5, 1]


def test_an_error_in_a_worker_is_raised_with_its_traceback():
    with pytest.raises(ZeroDivisionError) as raised, Pool(reciprocal, 2) as pool:
        pool.map([1, 0, 4])
    assert "in reciprocal" in raised.value.__notes__[0]
