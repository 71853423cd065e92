import pytest

import relay_agents as ra


def test_a_path_brings_its_arguments():
    agent = ra.train("imitation", "RelaySplit-v0", steps=10, env_args={"rate_range": [1, 1]}, out="run")
    own = ra.evaluate(agent, "RelaySplit-v0", states=500, env_args={"rate_range": [1, 1], "horizon": 5})
    assert ra.evaluate("run", "RelaySplit-v0", states=500, env_args={"max_episode_steps": 5}).cost == own.cost


@pytest.mark.filterwarnings("error::UserWarning")
def test_scores_say_which_arguments_were_used_and_warn_of_those_that_the_user_never_named():
    def scored(policy, **env_args):
        return ra.evaluate(policy, "RelaySplit-v0", states=500, env_args=env_args)

    wide = {"channel": {"wide": {}}, "rate_range": [0.1, 5.0]}
    ra.save(ra.pretrained("universal", "RelaySplit-v0"), "universal")
    with pytest.warns(UserWarning, match='"channel": {"wide": {}}, "rate_range"'):
        brought = scored("./universal")
    assert (brought.env_args, len(brought.cautions)) == (wide, 1)
    assert scored("./universal", **wide).cost == scored("universal", **brought.env_args).cost == brought.cost
    with pytest.warns(UserWarning, match='with {"rate_range"'):
        scored("./universal", channel={"fading": "rayleigh"})
    assert scored(ra.load("universal")).env_args == {}
    ra.train("imitation", "RelaySplit-v0", steps=10, env_args=wide, out="named")
    assert scored("named").env_args == wide
