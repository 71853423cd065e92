"""Tianshou's SAC, scored as a function of a batch of observations."""

import gymnasium as gym
import torch
from tianshou.algorithm import SAC
from tianshou.algorithm.modelfree.sac import SACPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

import relay_agents as ra

ENV_ID = "RelaySplit-v0"
ENVS = 16
STEPS = 24_000

torch.manual_seed(0)
envs = DummyVectorEnv([lambda: gym.make(ENV_ID)] * ENVS)
envs.seed(0)
body = Net(state_shape=4, hidden_sizes=[64, 64])
actor = ContinuousActorProbabilistic(
    preprocess_net=body, action_shape=2, unbounded=True, conditioned_sigma=True
)
critic = ContinuousCritic(
    preprocess_net=Net(state_shape=4, action_shape=2, hidden_sizes=[64, 64], concat=True)
)
policy = SACPolicy(actor=actor, action_space=envs.action_space[0])
adam = AdamOptimizerFactory(lr=2e-3)
sac = SAC(policy=policy, policy_optim=adam, critic=critic, critic_optim=adam, gamma=0.0, alpha=0.005)

collector = Collector(sac, envs, VectorReplayBuffer(STEPS, ENVS))
collector.collect(n_step=3200, random=True, reset_before_collect=True)
sac.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=ENVS,
        update_step_num_gradient_steps_per_sample=1 / ENVS,
        batch_size=256,
        verbose=False,
        show_progress=False,
    )
)


@torch.no_grad()
def act(observations):
    return policy.map_action(policy(Batch(obs=observations, info={})).act.numpy())


scores = ra.evaluate(act, ENV_ID)
print(
    f"Tianshou SAC: regret {scores.regret:.4f}, gap {scores.gap_db:.2f} dB, {scores.excess_outage:.2f} points"
)
