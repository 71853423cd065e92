import relay_agents as ra


def test_dqn_learns():
    small = {"steps": 30_000, "warmup_steps": 2000, "envs": 64, "batch_size": 128, "target_interval": 640}
    arguments = {"horizon": 8}
    agent = ra.train("dqn", "RelaySelect-v0", config=small | {"layers": [32, 32]}, env_args=arguments)
    ours, random = (
        ra.evaluate(policy, "RelaySelect-v0", states=8000, env_args=arguments) for policy in (agent, "random")
    )
    assert ours.regret < 0.5 * random.regret
