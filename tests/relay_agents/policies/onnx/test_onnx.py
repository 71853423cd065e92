"""Graphs as other tools write them."""

import warnings
from pathlib import Path

import numpy as np
import onnx
import onnx.parser
import pytest
import torch
from onnx import numpy_helper

import relay_agents as ra
from support import read_benchmark_scores

SPLIT, SELECT = "RelaySplit-v0", "RelaySelect-v0"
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
    assert cost("g.onnx", SELECT) == ra.evaluate(lambda o: (o @ LOGITS).argmax(-1), SELECT, states=600).cost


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
    [("env_id", "os:Task-v0", "no plain id"), ("system", "{", "damaged"), ("format_version", "2", "upgrade")],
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
