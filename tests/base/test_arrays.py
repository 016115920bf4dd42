import pickle

import numpy as np
import pytest

from cobaya_sgwb.base.arrays import Groups


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("of_values", "of_weight"), [((), ()), ((3,), ()), ((), (4,)), ((3, 4), (4,))]
)
def test_groups_agree_with_a_loop(seed, of_values, of_weight):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 60)
    labels = rng.integers(-5, 12, count) / 2
    values, weight = rng.standard_normal((*of_values, count)), rng.random((*of_weight, count))
    groups = pickle.loads(pickle.dumps(Groups(labels, weight)))
    assert len(groups) == len(set(labels))
    for i, label in enumerate(sorted(set(labels))):
        rows = np.flatnonzero(labels == label)
        assert groups.first[i] == rows[0]
        assert np.array_equal(np.flatnonzero(groups.index == i), rows)
        total, weighted = weight[..., rows].sum(axis=-1), (weight * values)[..., rows].sum(axis=-1)
        np.testing.assert_allclose(groups.total[..., i], total)
        np.testing.assert_allclose(groups.sum(values)[..., i], weighted)
        np.testing.assert_allclose(groups.mean(values)[..., i], weighted / total)


def test_unweighted_groups_count_their_points():
    assert Groups(np.array([7, 2, 7, 7])).total.tolist() == [1, 3]


@pytest.mark.parametrize("shape", [(0,), (3, 0)])
def test_no_points_make_no_groups(shape):
    assert Groups(np.empty(0)).mean(np.empty(shape)).shape == shape
