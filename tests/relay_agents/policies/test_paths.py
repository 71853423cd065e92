from pathlib import Path

import pytest
from stable_baselines3 import A2C

import relay_agents as ra

ID = "RelaySplit-v0"


def cost(policy):
    return ra.evaluate(policy, ID, states=100).cost


def test_a_model_is_found_wherever_it_was_saved():
    model = A2C("MlpPolicy", ID, seed=0)
    Path("logged").mkdir()
    for saved, given in {
        "mine/seed-0/model": "mine/seed-0",
        "nested/seed-0/model": "nested",
        "eval/best_model": "eval",
        "lr0.001": "lr0.001",
        "dotted/lr0.001": "dotted",
        "logged.zip": "logged",
    }.items():
        Path(saved).parent.mkdir(parents=True, exist_ok=True)
        model.save(saved)
        assert cost(given) == cost(model)
    model.save("eval/last")
    with pytest.raises(ValueError, match=r"any of 2 policies; name one: eval.best_model.zip, eval.last.zip"):
        cost("eval")


def test_our_own_agent_is_found_below_a_folder_and_comes_before_a_zip_beside_it():
    ra.save(ra.pretrained("sac", ID), "runs/seed-0")
    Path("runs/seed-0.zip").write_bytes(b"")
    assert cost("runs") == cost("runs/seed-0") == cost("runs/seed-0/agent.json") == cost("sac")
    with pytest.raises(FileNotFoundError, match="no Stable-Baselines3 model, Zoo run or saved agent"):
        cost(Path("nowhere"))
