import json

import gymnasium as gym

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import as_json


def test_what_is_listed_can_be_used(cli):
    tasks = {task["id"]: task for task in json.loads(cli("list --format json")[1])["tasks"]}
    assert tasks.keys() == set(rg.ENV_IDS)
    for env_id, task in tasks.items():
        listed, default = (gym.make_vec(env_id, **given).task for given in (task["arguments"], {}))
        assert as_json(listed.arguments()) == as_json(default.arguments())
        assert task["summary"].endswith(".")
        assert {"oracle", "random"} <= set(task["baselines"])
        assert all(ra.pretrained(name, env_id).learner == name for name in ["ppo", *task["shipped_agents"]])
    code, output, _ = cli("list RelaySelect-v0")
    assert code == 0
    assert all(word in output for word in ("relays=4", "max-min", "ppo-team"))
    assert "RelayPower-v0" not in output
