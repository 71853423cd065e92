import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.cautions import ScoreWarning, collect_cautions
from relay_gym.envs.declarations import InexactWarning


class Inexact(rg.tasks.SplitTask):
    def oracle_action(self):
        warnings.warn("the plan may be <far> off", InexactWarning, stacklevel=1)
        warnings.warn("nothing to do with scores", UserWarning, stacklevel=1)
        return super().oracle_action()


def test_cautions_are_warned_once_and_kept_whatever_the_filters():
    rg.register("Inexact-v0", Inexact)
    with warnings.catch_warnings(record=True, action="default") as caught:
        warned = ra.evaluate("oracle", "Inexact-v0", states=100)
    assert [(w.category, w.filename) for w in caught] == [(UserWarning, __file__), (InexactWarning, __file__)]
    with warnings.catch_warnings(action="ignore"):
        ignored = ra.evaluate("oracle", "Inexact-v0", states=100)
    calm = ra.evaluate("direct", "Inexact-v0", states=100)
    assert calm.cautions == ()
    for scores in (warned, ignored, ra.combine([calm, warned, ignored])):
        assert scores.cautions == ("the plan may be <far> off",)
    assert "may be &lt;far&gt; off" in warned._repr_html_()


def test_a_caution_can_be_made_an_error():
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="another system"):
        ra.evaluate("ppo", "RelaySplit-v0", states=100, env_args={"system": {"theta": 0.5}})


def test_threads_that_overlap_keep_their_own_cautions():
    first_began = Event()
    second_began = Event()
    first_ended = Event()

    def collect(text, after, began, until):
        assert after is None or after.wait(60)
        with collect_cautions() as cautions:
            began.set()
            assert until.wait(60)
            warnings.warn(text, ScoreWarning, stacklevel=1)
        first_ended.set()
        return cautions

    with warnings.catch_warnings(record=True, action="always") as caught, ThreadPoolExecutor(2) as pool:
        before = warnings.showwarning, list(warnings.filters)
        first = pool.submit(collect, "first", None, first_began, second_began)
        second = pool.submit(collect, "second", first_began, second_began, first_ended)
        assert (first.result(), second.result()) == (["first"], ["second"])
        assert (warnings.showwarning, warnings.filters) == before
    assert [str(warning.message) for warning in caught] == ["first", "second"]
