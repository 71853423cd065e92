import json
import zipfile
from pathlib import Path

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra
from relay_agents.policies.loading import load_policy
from relay_agents.policies.saving import serialise_policy

ID = "RelaySplit-v0"
# cloudpickle.dumps(lambda left: 3e-4 * left) under Python 3.13.
SCHEDULE_OF_3_13 = (
    "gAWVwwEAAAAAAACMF2Nsb3VkcGlja2xlLmNsb3VkcGlja2xllIwOX21ha2VfZnVuY3Rpb26Uk5QoaACMDV9idWlsdGluX3R5cGWU"
    "k5SMCENvZGVUeXBllIWUUpQoSwFLAEsASwFLAksDQwyVAFMBVQAtBQAAJACUTkc/M6kqMFUyYYaUKYwEbGVmdJSFlIwIPHN0cmlu"
    "Zz6UjAg8bGFtYmRhPpSMCDxsYW1iZGE+lEsDQwiAALBkuDSyaZRDAJQpKXSUUpR9lCiMC19fcGFja2FnZV9flE6MCF9fbmFtZV9f"
    "lIwIX19tYWluX1+UdU5OTnSUUpRoAIwSX2Z1bmN0aW9uX3NldHN0YXRllJOUaBh9lH2UKGgVjAg8bGFtYmRhPpSMDF9fcXVhbG5h"
    "bWVfX5SMCDxsYW1iZGE+lIwPX19hbm5vdGF0aW9uc19flH2UjA5fX2t3ZGVmYXVsdHNfX5ROjAxfX2RlZmF1bHRzX1+UTowKX19t"
    "b2R1bGVfX5RoFowHX19kb2NfX5ROjAtfX2Nsb3N1cmVfX5ROjBdfY2xvdWRwaWNrbGVfc3VibW9kdWxlc5RdlIwLX19nbG9iYWxz"
    "X1+UfZR1hpSGUjAu"
)


def cost(policy, **options):
    return ra.evaluate(policy, ID, states=100, **options).cost


def with_foreign_code(names):
    with zipfile.ZipFile("model.zip") as saved, zipfile.ZipFile("foreign.zip", "w") as foreign:
        data = json.loads(saved.read("data")) | {name: {":serialized:": SCHEDULE_OF_3_13} for name in names}
        changed = {"data": json.dumps(data), "system_info.txt": "- Python: 3.99.0\n"}
        for name in saved.namelist():
            foreign.writestr(name, changed.get(name) or saved.read(name))
    return "foreign.zip"


def test_code_of_another_python_is_never_run():
    model = PPO("MlpPolicy", ID, seed=0)
    model.save("model")
    path = with_foreign_code(["learning_rate", "lr_schedule", "clip_range", "own_hook"])
    loaded = load_policy(path).source
    assert (loaded.learning_rate, loaded.own_hook) == (0, None)
    assert cost(loaded) == cost(model)
    with pytest.raises(ValueError, match=r"policy_kwargs of foreign.zip holds code of Python 3.99"):
        cost(with_foreign_code(["policy_kwargs"]))


def test_a_model_that_was_filled_by_set_parameters_gets_the_statistics_that_bear_its_name():
    env = VecNormalize(ra.make_vec_env(ID, 8, seed=0))
    trained = PPO("MlpPolicy", env, n_steps=8, n_epochs=1, seed=0).learn(64)
    filled = PPO("MlpPolicy", VecNormalize(ra.make_vec_env(ID)))
    filled.set_parameters(trained.get_parameters())
    with pytest.warns(UserWarning, match="VecNormalize is new"):
        cost(filled)
    filled.save("model")
    env.save("model_vecnormalize.pkl")
    assert cost("model.zip") == cost(trained) != cost(trained, vec_normalize=False)
    Path("model_vecnormalize.pkl").rename("vec_normalize.pkl")
    with pytest.warns(UserWarning, match="scored without vec_normalize.pkl"):
        cost("model.zip")


def test_saving_a_model_for_a_benchmark_leaves_it_as_it_was():
    model = PPO("MlpPolicy", ID)
    before = set(vars(model))
    assert "model.zip" in serialise_policy(load_policy(model, wrap=lambda env: env))
    assert set(vars(model)) == before
