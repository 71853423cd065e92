import relay_agents as ra


def test_a_path_brings_its_arguments():
    agent = ra.train("imitation", "RelaySplit-v0", steps=10, env_args={"rate_range": [1, 1]}, out="run")
    own = ra.evaluate(agent, "RelaySplit-v0", states=500, env_args={"rate_range": [1, 1], "horizon": 5})
    assert ra.evaluate("run", "RelaySplit-v0", states=500, env_args={"max_episode_steps": 5}).cost == own.cost
