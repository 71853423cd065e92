import copy
import functools

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from torch import nn

import relay_agents as ra

ID = "RelaySplit-v0"


def cost(policy):
    return ra.evaluate(policy, ID, states=300).cost


def same_state(one, other):
    return all(torch.equal(value, other.state_dict()[name]) for name, value in one.state_dict().items())


class WithPredict:
    def __init__(self, net):
        self.net = net

    def predict(self, observation):
        return self.net(torch.as_tensor(observation)).detach().numpy(), None


@pytest.mark.parametrize(
    "give",
    [lambda net: net, lambda net: lambda x: net(torch.as_tensor(x)), WithPredict],
)
def test_a_module_in_training_mode_is_played_in_evaluation_mode_and_left_alone(give):
    torch.manual_seed(0)
    net = nn.Sequential(nn.Linear(4, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Linear(8, 2).eval())
    before = copy.deepcopy(net).eval()
    assert cost(give(net)) == pytest.approx(cost(before), rel=1e-6)
    assert same_state(net, before)
    assert [layer.training for layer in net.modules()] == [True, True, True, True, False]


def test_a_model_stays_in_its_mode():
    model = PPO("MlpPolicy", ID)
    cost(model)
    assert model.policy.training


def test_a_module_that_learns_as_it_acts_is_put_back_and_pointed_out():
    class Counting(nn.Module):
        def __init__(self):
            super().__init__()
            self.register_buffer("calls", torch.zeros(()))

        def forward(self, observation):
            self.calls += 1
            return observation[..., :2]

    net = Counting()
    with pytest.warns(UserWarning, match="Counting changes its buffer calls"):
        cost(net)
    assert net.calls == 0


def test_a_module_with_several_outputs_is_told_how_to_give_one():
    class Gaussian(nn.Sequential):
        def forward(self, observation):
            return super().forward(observation).chunk(2, -1)

    for net in (Gaussian(nn.Linear(4, 4)), Gaussian(nn.Linear(4, 4), nn.BatchNorm1d(4))):
        with pytest.raises(ValueError, match=r"tuple of 2: if that is \(mean, log_std\)"):
            cost(net)
        assert net.training
        assert cost(lambda x, net=net: net(torch.as_tensor(x))[0]) > 0


class RunningMean(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("mean", torch.zeros(()))

    def act(self, observation):
        if self.training:
            self.mean += 0.01
        return np.asarray(observation)[..., :2] * 0 + float(self.mean)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["function", "partial", "predict"])
def test_a_module_that_is_used_through_its_own_method_is_found(kind):
    class Holder:
        def __init__(self, networks):
            self.networks = networks

        def predict(self, observation, **options):
            return self.networks["actor"].act(observation), None

    net = RunningMean()
    policy = {
        "function": lambda observation: net.act(observation),
        "partial": functools.partial(RunningMean.act, net),
        "predict": Holder({"actor": net}),
    }[kind]
    ours, constant = (ra.evaluate(p, "RelaySplit-v0", states=200) for p in (policy, lambda _: [0.0, 0.0]))
    assert (ours.cost, float(net.mean), net.training) == (constant.cost, 0.0, True)
