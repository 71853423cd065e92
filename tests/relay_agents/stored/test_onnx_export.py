import json
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import relay_agents as ra
from relay_agents.stored.storage import SHIPPED
from support import play, write_gaussian_trace

SPLIT = "RelaySplit-v0"
AGENTS = sorted((path.parent.name, path.name) for path in SHIPPED.glob("*/*"))


def act_with(path, team=False):
    """With nothing of ours between the runtime and the environment."""
    session = onnxruntime.InferenceSession(path)

    def run(observations):
        return session.run(["action"], {"observation": observations})[0]

    return as_players(run, team)


def as_players(run, team):
    def act(env):
        whole = env.task.observe()
        if not team:
            return run(whole)
        return env.task.team_action(
            np.hstack([run(whole[:, [0, 1, 2, k, k + 1, k + 2]]) for k in (3, 6, 9, 12)])
        )

    return act


def costs(agent, path, episodes=40, **env_args):
    team = agent.learner == "ppo-team"
    players = act_with(path, team), as_players(lambda seen: agent.predict(seen)[0], team)
    return [-play(agent.env_id, act, episodes, reward="cost", **env_args)["reward"].sum() for act in players]


@pytest.mark.parametrize(("env_id", "learner"), AGENTS)
def test_each_shipped_agent_costs_the_same_under_onnx_runtime(env_id, learner):
    agent = ra.pretrained(learner, env_id)
    ra.export_onnx(agent, "a.onnx")
    theirs, own = costs(agent, "a.onnx", 10 if "Carriers" in env_id else 40)
    assert theirs == pytest.approx(own, rel=1e-3)
    model = onnx.load("a.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert [(opset.domain, opset.version) for opset in model.opset_import] == [("", 13)]
    assert {pair.key: pair.value for pair in model.metadata_props}["relay_gym.env_id"] == env_id
    assert model.graph.input[0].type.tensor_type.shape.dim[0].dim_param == "batch"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("learner", "env_id", "env_args"),
    [
        ("universal", "RelayPower-v0", {"system": {"theta": 0.6, "relay_power_w": 1}, "outage_penalty": 0.3}),
        ("universal", SPLIT, {"channel": {"wide": {}}, "rate_range": [0.1, 5]}),
        ("ppo", "RelayCarriers-v0", {"carriers": 3, "horizon": 8}),
        ("ppo", "RelaySelect-v0", {"relays": 2}),
    ],
)
def test_env_args_fix_the_system_and_the_number_of_parts(learner, env_id, env_args):
    agent = ra.pretrained(learner, env_id)
    ra.export_onnx(agent, "a.onnx", env_args=env_args)
    theirs, own = (
        ra.evaluate(policy, env_id, states=4000, env_args=env_args) for policy in ("a.onnx", agent)
    )
    assert theirs.cost == pytest.approx(own.cost, rel=1e-3)


def test_a_graph_brings_the_cautions_of_its_agent():
    write_gaussian_trace("t.txt")
    measured = {"channel": {"trace": "t.txt", "shuffle": True}}
    ra.export_onnx(ra.train("imitation", SPLIT, steps=2048, env_args=measured), "a.onnx")
    for env_args, caution in (
        (measured, "rows"),
        ({"system": {"theta": 0.5}}, "theta"),
        ({"outage_penalty": 3}, "outage_penalty of 1, not of 3"),
    ):
        with pytest.warns(UserWarning, match=caution):
            ra.evaluate("a.onnx", SPLIT, states=200, env_args=env_args)


def test_the_command_exports_a_team_and_never_overwrites(cli):
    assert cli("export-onnx ppo-team team.onnx --env RelaySelect-v0")[0] == 0
    theirs, own = (
        json.loads(cli(f"evaluate {policy} --states 2000 --format json")[1])["cost"]
        for policy in ("team.onnx", "ppo-team --env RelaySelect-v0")
    )
    assert theirs == pytest.approx(own, rel=1e-3)
    written = Path("team.onnx").read_bytes()
    for line, message in {
        "ppo team.onnx --env RelaySplit-v0": "already exists",
        "ppo a.bin --env RelaySplit-v0": "must end in .onnx",
        "ppo a.onnx": "a shipped one needs --env",
        'dqn a.onnx --env RelaySelect-v0 --env-args {"relays":2}': "takes 15 entries",
    }.items():
        code, _, errors = cli(f"export-onnx {line}")
        assert (code != 0, message in errors) == (True, True), errors
    assert Path("team.onnx").read_bytes() == written
