import numpy as np
import torch

from relay_agents.learners.exploration import _Gaussian


def test_correlated_noise_is_torchs_multivariate_normal():
    torch.manual_seed(0)
    mean = torch.randn(3)
    log_deviation = torch.randn(3) / 3
    coupling = torch.randn(3, 3).tril(-1)
    ours = _Gaussian(*(value.expand(50_000, *value.shape) for value in (mean, log_deviation, coupling)))
    scale = torch.linalg.inv(torch.eye(3) - coupling) * log_deviation.exp()
    theirs = torch.distributions.MultivariateNormal(mean, scale_tril=scale.tril())
    actions = ours.get_actions()
    np.testing.assert_allclose(ours.log_prob(actions), theirs.log_prob(actions), atol=1e-4)
    np.testing.assert_allclose(ours.entropy(), theirs.entropy(), atol=1e-5)
    np.testing.assert_allclose(actions.T.cov(), theirs.covariance_matrix, rtol=0.05, atol=0.05)
