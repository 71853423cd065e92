import pickle

import numpy as np
import pytest

from relay_gym.channels.models.normals import standard_normals

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_large_batches_draw_numpys_own_normals(bits):
    ours, numpys = (np.random.Generator(bits(3)) for _ in range(2))
    np.testing.assert_allclose(
        standard_normals(ours, (500, 1000)), numpys.standard_normal((500, 1000)), 1e-15
    )
    assert pickle.loads(pickle.dumps(ours)).random() == numpys.random()
