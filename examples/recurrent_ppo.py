"""sb3-contrib's RecurrentPPO on delayed gains. It is shown one measurement, and must remember the rest."""

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra

ENV_ID = "RelayDelayedCsi-v1"
ENV_ARGS = {"history": 1}

env = VecNormalize(ra.make_vec_env(ENV_ID, 128, seed=0, env_args=ENV_ARGS), gamma=0.0)
model = RecurrentPPO(
    "MlpLstmPolicy",
    env,
    n_steps=25,
    batch_size=400,
    n_epochs=4,
    gamma=0.0,
    learning_rate=lambda left: 3e-3 * left,
    policy_kwargs={"lstm_hidden_size": 32, "log_std_init": -1.0},
    seed=0,
)
# Begin with enough power to meet the rate now and then, or silence is all that is learned.
model.policy.action_net.bias.data.fill_(0.6)
model.learn(400_000)

# The model's memory and its VecNormalize are both taken care of.
for name, policy in {"RecurrentPPO": model, "stale-g-ee": "stale-g-ee"}.items():
    scores = ra.evaluate(policy, ENV_ID, env_args=ENV_ARGS)
    print(
        f"{name}: regret {scores.regret:.4f}, gap {scores.gap_db:.2f} dB, {scores.excess_outage:.2f} points"
    )
