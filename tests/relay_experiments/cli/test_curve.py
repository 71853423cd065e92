import json
from pathlib import Path

import pandas as pd
import pytest

import relay_agents as ra
from relay_experiments.cli.curve import _parse_values

LINE = "--env RelaySplit-v0 --vary snr_db --values -5,40 --states 2000 --score outage --out out"


def test_curve_writes_and_prints(cli):
    Path("mine.py").write_text(
        "from gymnasium.wrappers import TransformAction\n"
        "act = lambda observation: [-0.5, 0.0]\n"
        "wrap = lambda env: TransformAction(env, lambda action: -action, env.action_space)\n"
    )
    code, output, _ = cli(f"curve direct s=ppo s=sac mine:act --wrap mine:act=mine:wrap {LINE}")
    table = pd.read_csv("out/curve.csv").set_index(["policy", "value"])
    assert code == 0
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "curve.csv",
        "curve.json",
        "outage.pdf",
        "outage.png",
    ]
    assert table["seeds"][:, -5].to_dict() == {"direct": 1, "s": 2, "mine:act": 1, "oracle": 1}
    arguments = {"system": {"noise_w": 1e-14}}
    assert table["cost"]["mine:act", 40] == pytest.approx(
        ra.evaluate(lambda o: [0.5, 0.0], "RelaySplit-v0", states=2000, env_args=arguments).cost
    )
    assert "< 0.184" in output
    assert json.loads(Path("out/curve.json").read_text())["format_version"] == 1
    assert "already exists" in cli(f"curve direct {LINE}")[2]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--score gap", "unknown score 'gap'"),
        ("--team nobody", "unknown policy in --team"),
        ("--values 1,x", "'x'"),
        ("--wrap mine:wrap", "as in direct=mine:wrap"),
        ("--values [0,5,10]", "Brackets make one value"),
        ("--values 0, 5, 10", "5, was taken for a policy: list each value"),
        *[(f"--values {slip}", "list each value") for slip in ("0:10:2", "0..10", "0;5", "0,,5", "range(9)")],
    ],
)
def test_a_mistake_leaves_no_folder(cli, more, message):
    assert message in cli(f"curve direct {LINE} {more}")[2]
    assert not Path("out").exists()


def test_values_are_json_or_words():
    assert _parse_values("[1,2],[2,3]") == [[1, 2], [2, 3]]
    assert _parse_values(".5, 1,none") == [0.5, 1, "none"]
    assert _parse_values("False,None,true,inf") == [False, None, True, float("inf")]
    with pytest.raises(ValueError, match="must be JSON"):
        _parse_values("[True,1],[False,2]")
