import pytest

from cobaya_sgwb.base.pool import over_processes


def reciprocal(x):
    return 1 / x


def test_each_task_comes_back_with_its_own_result():
    assert dict(over_processes(reciprocal, [1, 2, 4], 2)) == {1: 1, 2: 0.5, 4: 0.25}


def test_an_error_in_a_worker_is_raised_with_its_traceback():
    with pytest.raises(ZeroDivisionError) as raised:
        list(over_processes(reciprocal, [1, 0, 4], 2))
    assert "in reciprocal" in raised.value.__notes__[0]
