"""Everything in format_2/ was made by commit eb3cfb8, and is never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

import relay_agents as ra

STORED = Path(__file__).parent / "format_2"


def test_a_universal_for_one_system_acts_as_it_did_and_can_be_exported_and_trained_further():
    agent, recorded = ra.load(STORED / "universal"), json.loads((STORED / "actions.json").read_text())
    further = ra.train("universal", agent.env_id, steps=64, config={"learning_rate": 1e-9}, start_from=agent)
    for own in (agent, further):
        np.testing.assert_allclose(own.predict(recorded["observations"])[0], recorded["actions"], atol=1e-4)
    ra.export_onnx(agent, "a.onnx")
    theirs, own = (ra.evaluate(policy, agent.env_id, states=2000).cost for policy in ("a.onnx", agent))
    assert theirs == pytest.approx(own, rel=1e-3)


@pytest.mark.parametrize(
    ("env_args", "caution"),
    [({"system": {"theta": 0.5}}, "another system"), ({"outage_penalty": 0.05}, "penalty of 1, not of 0.05")],
)
def test_it_is_not_told_another_system(env_args, caution):
    agent = ra.load(STORED / "universal")
    with pytest.warns(UserWarning, match=caution):
        ra.evaluate(agent, agent.env_id, states=100, env_args=env_args)
    with pytest.raises(ValueError, match="only the system of its training"):
        agent.with_system(env_args.get("system"))
