import numpy as np
import pytest

import relay_agents as ra


def test_functions_of_one_observation_or_a_batch():
    def batched(observations):
        return np.column_stack([0.5 - 0.2 * observations[:, 0], 0 * observations[:, 0]])

    def one_by_one(observation):
        return np.array([0.5 - 0.2 * observation[0], 0 * observation[0]])

    for states in (100, 200, 400, 700):
        scores = [ra.evaluate(f, "RelaySplit-v0", states=states) for f in (batched, one_by_one)]
        assert scores[0].cost == pytest.approx(scores[1].cost, rel=1e-6)
    with pytest.raises(ValueError, match="action must have shape"):
        ra.evaluate(lambda observation: [0, 0, 0], "RelaySplit-v0", states=100)


def test_a_function_that_mixes_a_batchs_rows_is_given_one_at_a_time():
    def mixing(o):
        return o / o.max()

    def strict(o):
        return o.reshape(4) / o.max()

    assert len({ra.evaluate(f, "RelayPower-v0", states=1000).cost for f in (mixing, strict)}) == 1
    assert ra.evaluate(lambda observation: 1.0, "RelayDeadline-v0", states=80).outage == 0


def test_a_function_with_a_memory_is_pointed_out():
    past = [0.0]

    def act(observation):
        past.append(observation[0])
        return [past[-2], 0.0]

    with pytest.warns(UserWarning, match="state of a predict method"):
        ra.evaluate(act, "RelaySplit-v0", states=1000)


def test_a_torch_module_is_a_policy():
    import torch

    layer = torch.nn.Linear(4, 2)
    weight, bias = (values.detach().numpy() for values in layer.parameters())
    policies = (lambda seen: seen @ weight.T + bias, layer, lambda seen: layer(torch.as_tensor(seen)))
    expected, *others = (ra.evaluate(policy, "RelaySplit-v0", states=500).cost for policy in policies)
    assert others == pytest.approx([expected] * 2, rel=1e-4)
