"""TorchRL's PPO with a squashed policy, on the task that has a deadline."""

import torch
from tensordict import TensorDict
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymEnv, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import relay_agents as ra

ENV_ID = "RelayDeadline-v1"
BATCH = 1000
STEPS = 30_000

torch.manual_seed(0)
env = GymEnv(ENV_ID)
env.set_seed(0)
network = torch.nn.Sequential(MLP(5, 2, num_cells=[64, 64]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(5, 1, num_cells=[64, 64]))
advantage = GAE(gamma=1.0, lmbda=0.5, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(loss.parameters(), 2e-3)

for batch in Collector(
    env, actor, frames_per_batch=BATCH, total_frames=STEPS, auto_register_policy_transforms=False
):
    with torch.no_grad():
        advantage(batch)
    for _ in range(4):
        for rows in torch.randperm(BATCH).split(250):
            losses = loss(batch[rows])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimiser.step()


@torch.no_grad()
def act(observations):
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        return actor(TensorDict(observation=torch.from_numpy(observations)))["action"].numpy()


for name, policy in {"TorchRL PPO": act, "equal-rates": "equal-rates"}.items():
    scores = ra.evaluate(policy, ENV_ID)
    print(f"{name}: cost {scores.cost:.4f}, outage {scores.outage:.2f} %")
