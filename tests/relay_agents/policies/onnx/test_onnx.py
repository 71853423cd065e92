"""Graphs as other tools write them."""

import re
import warnings
from pathlib import Path

import numpy as np
import onnx
import onnx.parser
import onnxruntime
import pytest
import torch
from onnx import numpy_helper
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra
from relay_agents.cautions import ScoreWarning
from support import read_benchmark_scores

SPLIT = "RelaySplit-v0"
SELECT = "RelaySelect-v0"
DEADLINE = "RelayDeadline-v1"
MANUAL = (Path(__file__).parents[4] / "docs/onnx.md").read_text()
# Whole multiples of 1/8 are exact in every type. The actions go beyond [-1, 1], and must be clipped.
W = np.array([[-0.375, 0.125], [0.125, 0], [0, 0.25], [0.875, -0.5]], np.float32)
LOGITS = np.random.default_rng(0).normal(size=(15, 5)).astype(np.float32)


def write(signature, body, path="g.onnx", **constants):
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["": 15]> g {signature} {{ {body} }}')
    model.graph.initializer.extend(numpy_helper.from_array(np.array(v), k) for k, v in constants.items())
    onnx.save(model, path)
    return model


def linear(path="g.onnx"):
    return write("(float[N,4] x) => (float[N,2] y)", "y = MatMul(x, w)", path, w=W)


def cost(policy, env_id=SPLIT):
    return pytest.approx(ra.evaluate(policy, env_id, states=600).cost, rel=1e-5)


def by_hand(observations):
    return observations @ W


@pytest.mark.parametrize(
    ("signature", "body", "constants"),
    [
        ("(float[N,4] x) => (float[N,2] y)", "y = MatMul(x, w)", {}),
        ("(float[1,4] x) => (float[1,2] y)", "y = MatMul(x, w)", {}),
        ("(float[4] x) => (float[2] y)", "y = MatMul(x, w)", {}),
        ("(double[N,4] x) => (double[N,2] y)", "y = MatMul(x, w)", {"w": W.astype(float)}),
        ("(float[N,1,4,1] x) => (float[N,2] y)", "f = Flatten(x) y = MatMul(f, w)", {}),
        ("(float[4,N] x) => (float[2,N] y)", "y = MatMul(w, x)", {"w": W.T}),
        # These two declare a free batch, and would fail on one or mix its rows.
        ("(float[N,4] x) => (float[N,2] y)", "r = Reshape(x, s) y = MatMul(r, w)", {"s": [1, 4]}),
        ("(float[N,4] x) => (float[N,2] y)", "m = CumSum(x, s) y = MatMul(m, w)", {"s": 0}),
        (
            "(float[N,4] x) => (float[N,1] v, float[N,2] y)",
            "y = MatMul(x, w) v = MatMul(x, u)",
            {"u": W[:, :1]},
        ),
        (
            "(float[N,4] x) => (float[N,2] std, float[N,2] actions)",
            "actions = MatMul(x, w) std = Exp(actions)",
            {},
        ),
    ],
)
def test_forms_of_one_policy_score_alike(signature, body, constants):
    write(signature, body, **{"w": W} | constants)
    assert cost("g.onnx") == ra.evaluate(by_hand, SPLIT, states=600).cost


@pytest.mark.parametrize(
    ("outputs", "body"),
    [
        ("float[N,5] y", "y = MatMul(x, w)"),
        ("float[N,5] y, float[N,1] v", "l = MatMul(x, w) y = Softmax(l) v = ReduceMax<axes=[1]>(l)"),
        (
            "int64[N] y, float[N,1] v",
            "l = MatMul(x, w) y = ArgMax<axis=1, keepdims=0>(l) v = ReduceMax<axes=[1]>(l)",
        ),
        ("float[N,1] y", "l = MatMul(x, w) a = ArgMax<axis=1>(l) y = Cast<to=1>(a)"),
    ],
)
def test_a_choice_may_come_as_logits_chances_or_a_number(outputs, body):
    write(f"(float[N,15] x) => ({outputs})", body, w=LOGITS)
    meant = ra.evaluate(lambda o: (o @ LOGITS).argmax(-1), SELECT, states=600).cost
    with pytest.warns(ScoreWarning, match=r"masks forbid.*'g.onnx#masked'.*'g.onnx#unmasked'"):
        assert cost("g.onnx", SELECT) == meant
    with warnings.catch_warnings(action="error"):
        assert cost("g.onnx#unmasked", SELECT) == meant


@pytest.mark.filterwarnings("error")
def test_logits_are_masked_when_the_user_says_so():
    class Masked:
        def predict(self, observation, action_masks):
            return np.where(action_masks, observation @ LOGITS, -np.inf).argmax(-1), None

    body = "y = MatMul(x, w) action = ArgMax<axis=1>(y)"
    write("(float[N,15] x) => (float[N,5] y, int64[N,1] action)", body, w=LOGITS)
    assert cost("g.onnx#y,masked", SELECT) == ra.evaluate(Masked(), SELECT, states=600).cost
    with pytest.raises(ValueError, match="export the logits"):
        cost("g.onnx#masked", SELECT)
    write("(float[N,15] x) => (float[N,5] y)", "y = Gemm(x, w, b)", w=0 * LOGITS, b=np.eye(5, dtype="f")[0])
    assert (
        cost("g.onnx", SELECT) == ra.evaluate("g.onnx#masked", SELECT, states=600).cost
    )  # None is forbidden.


@pytest.mark.parametrize(
    ("env_id", "entries", "sizes"),
    [
        (DEADLINE, 5, {"distribution": 2, "y": 1}),
        (DEADLINE, 5, {"features": 7, "y": 1}),
        (DEADLINE, 5, {"state_value": 1}),
        (SPLIT, 4, {"distribution": 4, "y": 2}),
        (SPLIT, 4, {"features": 7, "log_std": 2}),
    ],
)
def test_an_output_is_not_played_for_its_size_alone(env_id, entries, sizes):
    outputs = ", ".join(f"float[N,{size}] {name}" for name, size in sizes.items())
    weights = {f"w_{name}": np.zeros((entries, size), np.float32) for name, size in sizes.items()}
    body = " ".join(f"{name} = MatMul(x, w_{name})" for name in sizes)
    write(f"(float[N,{entries}] x) => ({outputs})", body, **weights)
    name, size = list(sizes.items())[-1]
    with pytest.raises(ValueError, match=rf"{name} has an action's size, but may be .*'g.onnx#{name}'"):
        cost("g.onnx", env_id)
    meant = ra.evaluate(lambda o: np.zeros((len(o), size)), env_id, states=600).cost
    assert cost(f"g.onnx#{name}", env_id) == meant


class Recurrent(torch.nn.Module):
    def __init__(self, kind, as_sequence, inputs=4, last_only=False):
        super().__init__()
        torch.manual_seed(0)
        self.layer = kind(inputs, 2)
        self.as_sequence = as_sequence
        self.last_only = last_only

    def forward(self, observation):
        steps = self.layer(self.as_sequence(observation))[0]
        return steps[-1] if self.last_only else steps


def export(module, shape, free_axes):
    with warnings.catch_warnings(action="ignore"):
        options = {"input_names": ["x"], "dynamic_axes": {"x": free_axes}, "dynamo": False}
        torch.onnx.export(module, (torch.ones(shape),), "g.onnx", **options)


def run_manual(marker):
    names = {"np": np, "onnxruntime": onnxruntime}
    exec(
        next(text for text in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL) if marker in text), names
    )
    return names


@pytest.mark.parametrize(
    ("module", "shape", "free_axes"),
    [
        (Recurrent(torch.nn.LSTM, lambda x: x), (1, 1, 4), [0, 1]),
        (Recurrent(torch.nn.GRU, lambda x: x.transpose(0, 1), last_only=True), (1, 1, 4), [0, 1]),
        (Recurrent(torch.nn.RNN, lambda x: x[:, None]), (1, 4), [0]),
    ],
)
def test_a_memory_along_a_time_axis_is_refused(module, shape, free_axes):
    export(module, shape, free_axes)
    with pytest.raises(ValueError, match=r"has a memory along axis .* Write a class"):
        cost("g.onnx")


def test_a_time_axis_matters_only_if_earlier_slots_do():
    signature = "(float[B,T,4] x) => (float[B,T,2] y)"
    write(signature, "y = MatMul(x, w)", w=W)
    assert cost("g.onnx") == ra.evaluate(by_hand, SPLIT, states=600).cost
    write(signature, "m = CumSum(x, s) y = MatMul(m, w)", w=W, s=1)
    with pytest.raises(ValueError, match="has a memory along axis 1"):
        cost("g.onnx")


def test_a_recurrent_layer_is_a_caution_unless_it_runs_within_an_observation():
    for as_sequence, shape in ((lambda x: x[None], (1, 4)), (lambda x: x, (1, 1, 4))):
        export(Recurrent(torch.nn.LSTM, as_sequence), shape, [0] if len(shape) == 2 else [])
        with pytest.warns(ScoreWarning, match="memory starts anew in each slot"):
            cost("g.onnx")
    export(Recurrent(torch.nn.LSTM, lambda x: x.T[..., None], inputs=1, last_only=True), (1, 4), [0])
    assert ra.evaluate("g.onnx", SPLIT, states=600).cautions == ()


def test_the_manuals_class_keeps_the_memory():
    class InTorch:
        def predict(self, observation, state=None):
            with torch.no_grad():
                actions, state = module.layer(torch.tensor(observation)[None], state)
            return actions[0].numpy(), state

    export(module := Recurrent(torch.nn.LSTM, lambda x: x), (1, 1, 4), [0, 1])
    policy = run_manual("class WithMemory")["WithMemory"]("g.onnx")
    assert cost(policy) == ra.evaluate(InTorch(), SPLIT, states=600).cost


@pytest.mark.parametrize(
    ("algorithm", "env_id"), [(PPO, SPLIT), (A2C, SELECT), (SAC, DEADLINE), (TD3, SPLIT), (DQN, SELECT)]
)
def test_the_manuals_export_scores_as_the_model(algorithm, env_id):
    options = {PPO: {"n_steps": 8}, A2C: {}}.get(algorithm, {"buffer_size": 100})
    model = algorithm("MlpPolicy", VecNormalize(ra.make_vec_env(env_id, 8)), seed=0, **options).learn(64)
    with warnings.catch_warnings(action="ignore"):
        run_manual("def export")["export"](model, "g.onnx")
    assert cost("g.onnx#unmasked", env_id) == ra.evaluate(model, env_id, states=600).cost


def test_the_manuals_export_of_logits_scores_as_the_masked_model():
    model = MaskablePPO("MlpPolicy", ra.make_vec_env(SELECT, 8), seed=0)
    names = run_manual("def export")
    logits = re.search(r"`return (self.policy.*?)`", MANUAL)[1]
    exec(f"Actor.forward = lambda self, observation: {logits}", names)
    with warnings.catch_warnings(action="ignore"):
        names["export"](model, "g.onnx")
    assert cost("g.onnx#masked", SELECT) == ra.evaluate(model, SELECT, states=600).cost


def test_statistics_beside_a_graph_are_a_caution_until_the_user_decides():
    statistics = VecNormalize(ra.make_vec_env(SPLIT, 64, seed=0))
    statistics.reset()
    for name in ("another_vecnormalize.pkl", "g_vecnormalize.pkl"):
        statistics.save(name)
    linear()
    with pytest.warns(ScoreWarning, match=r"statistics g_vecnormalize.pkl lie beside it"):
        cost("g.onnx")
    for given, meant in ((False, by_hand), ("g_vecnormalize.pkl", lambda o: statistics.normalize_obs(o) @ W)):
        scores = ra.evaluate("g.onnx", SPLIT, states=600, vec_normalize=given)
        assert (scores.cost, scores.cautions) == (cost(meant), ())
    ra.export_onnx(ra.pretrained("ppo", SPLIT), "ours.onnx")
    assert ra.evaluate("ours.onnx", SPLIT, states=600).cautions == ()


def test_our_graphs_know_their_tasks_arguments():
    ra.export_onnx(ra.pretrained("dqn", SELECT), "g.onnx")
    assert ra.evaluate("g.onnx", SELECT, states=600).cautions == ()
    with pytest.warns(ScoreWarning, match="battery = 3, not 9"):
        ra.evaluate("g.onnx", SELECT, states=600, env_args={"battery": 9})


def test_what_torch_exports():
    torch.manual_seed(0)
    module = torch.nn.Sequential(
        torch.nn.Linear(4, 8), torch.nn.ReLU(), torch.nn.Linear(8, 2), torch.nn.Tanh()
    )
    with warnings.catch_warnings(action="ignore"):  # The newer exporter needs another library.
        torch.onnx.export(module, (torch.ones(1, 4),), "g.onnx", dynamo=False)
    assert cost("g.onnx") == ra.evaluate(module, SPLIT, states=600).cost


def test_among_outputs_that_could_be_the_action_the_user_names_one():
    write("(float[N,4] x) => (float[N,2] std, float[N,2] mean)", "mean = MatMul(x, w) std = Exp(mean)", w=W)
    with pytest.raises(ValueError, match=r"several outputs.*'g.onnx#std'"):
        cost("g.onnx")
    assert cost("g.onnx#mean") == ra.evaluate(by_hand, SPLIT, states=600).cost
    with pytest.raises(ValueError, match="did you mean 'mean'"):
        cost("g.onnx#maen")


@pytest.mark.parametrize(
    ("signature", "body", "message"),
    [
        ("(float[8,4] x) => (float[8,2] y)", "y = MatMul(x, w)", "a free batch size, or one of 1"),
        ("(float[N,5] x) => (float[N,5] y)", "y = Relu(x)", "env_args, wrap or team"),
        ("(float[N,4] x) => (float[N,4] y)", "y = Relu(x)", r"an action is \(2,\) numbers"),
        ("(float[N,4] x, float[N,4] h) => (float[N,4] y)", "y = Add(x, h)", "one input of floats"),
        ("(float[N,4] x) => (float[N,2] y)", "m = MatMul(x, w) y = RandomNormalLike(m)", "deterministic"),
        ("(float[N,4] x) => (float[N,2] y)", "m = MatMul(x, w) y = Sqrt(m)", "NaN"),
        ("(float[N,4] x) => (float[N,2] y)", "y = Unheard(x)", "cannot load"),
    ],
)
def test_a_graph_that_does_not_fit_is_told_what_to_change(signature, body, message):
    write(signature, body, w=W)
    with pytest.raises(ValueError, match=message):
        cost("g.onnx")


@pytest.mark.parametrize("content", [b"", b"not a graph", "half"])
def test_damaged_files(content):
    whole = linear().SerializeToString()
    Path("g.onnx").write_bytes(whole[: len(whole) // 2] if content == "half" else content)
    with pytest.raises(ValueError, match="damaged"):
        cost("g.onnx")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("env_id", "os:Task-v0", "no plain id"),
        ("system", "{", "damaged"),
        ("format_version", "2", "upgrade"),
        ("arguments", '{"table": "a.csv"}', "must be numbers"),
    ],
)
def test_bad_metadata(key, value, message):
    model = linear()
    onnx.helper.set_model_props(model, {f"relay_gym.{key}": value})
    onnx.save(model, "g.onnx")
    with pytest.raises(ValueError, match=message):
        cost("g.onnx")


def test_weights_may_lie_beside_the_graph_and_nowhere_else():
    Path("mine").mkdir()
    onnx.save(linear(), "mine/g.onnx", save_as_external_data=True, location="w.bin", size_threshold=0)
    assert cost("mine") == ra.evaluate(by_hand, SPLIT, states=600).cost
    outside = Path("mine/w.bin").rename("w.bin").resolve()
    with pytest.raises(FileNotFoundError, match="not beside it"):
        cost("mine/g.onnx")
    Path("mine/link.bin").symlink_to(outside)
    model = onnx.load("mine/g.onnx", load_external_data=False)
    for location in ("../w.bin", str(outside), "link.bin"):
        model.graph.initializer[0].external_data[0].value = location
        Path("mine/g.onnx").write_bytes(model.SerializeToString())
        with pytest.raises(ValueError, match="outside its own folder"):
            cost("mine/g.onnx")


def test_in_a_curve_and_a_benchmark_that_notices_new_weights(cli):
    linear()
    table = ra.curve({"graph": "g.onnx", "hand": by_hand}, SPLIT, "rate", [0.5, 1], states=600)
    theirs, own = (table[table.policy == name].cost.to_numpy() for name in ("graph", "hand"))
    np.testing.assert_allclose(theirs, own, rtol=1e-5)
    Path("b.toml").write_text(
        f'states = 600\n[[environments]]\nid = "{SPLIT}"\nlearners = []\npolicies.mine = "g.onnx"'
    )
    for weights in (W, -W):
        write("(float[N,4] x) => (float[N,2] y)", "y = MatMul(x, w)", w=weights)
        assert cli("benchmark --config b.toml --out run --jobs 1")[0] == 0
        (scores,) = (own for (name, _), own in read_benchmark_scores("run").items() if name == "mine")
        assert scores["cost"]["value"] == cost("g.onnx")
