"""Every public function, class and method explains its arguments and its result."""

import inspect
import re
from functools import cached_property

import pytest

import relay_agents
import relay_experiments
import relay_gym as rg
from relay_gym.channels.base import BaseChannel
from relay_gym.envs.pettingzoo_env import RelayParallelEnv
from relay_gym.envs.single import RelayEnv
from relay_gym.envs.vector import RelayVectorEnv

MODULES = (rg, rg.wrappers, rg.tasks, relay_agents, relay_experiments)
EXPORTED = [getattr(module, name) for module in MODULES for name in module.__all__]
FUNCTIONS = [thing for thing in EXPORTED if inspect.isfunction(thing)]
CLASSES = [*filter(inspect.isclass, EXPORTED), RelayEnv, RelayVectorEnv, RelayParallelEnv]
INTERNAL_TO_CHANNELS = vars(BaseChannel).keys() - vars(rg.Channel).keys()
INTERNAL_TO_CHANNELS |= {"label_states", "summarise", "trace_edges"}  # For the command line.


def own_members(kind):
    """Its public methods and properties. One that overrides another's is explained there."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("relay_")]
    explained = [base for base in kind.__mro__[1:] if base in CLASSES]
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        member = inspect.getattr_static(kind, name)
        if any(hasattr(base, name) for base in explained) or (
            issubclass(kind, BaseChannel) and name in INTERNAL_TO_CHANNELS
        ):
            continue
        if isinstance(member, property | cached_property) or inspect.isfunction(member):
            yield f"{kind.__name__}.{name}", member
        elif isinstance(member, classmethod | staticmethod):
            yield f"{kind.__name__}.{name}", getattr(kind, name)


PUBLIC = {thing.__name__: thing for thing in (*FUNCTIONS, *CLASSES)}
PUBLIC |= {name: member for kind in CLASSES for name, member in own_members(kind)}


def parameters(thing):
    if not callable(thing) or getattr(thing, "_is_protocol", False):
        return []
    if inspect.isclass(thing) and issubclass(thing, Warning):  # It takes a message, as all warnings do.
        return []
    return [name for name in inspect.signature(thing).parameters if name != "self" and name[0] != "_"]


def section(title, thing):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", f"{inspect.getdoc(thing)}\n", re.MULTILINE)
    return found[1] if found else ""


def explained(thing):
    """A class that users only get back has its fields as attributes, and a subclass has its base's."""
    owners = [base for base in thing.__mro__ if base in CLASSES] if inspect.isclass(thing) else [thing]
    entries = "".join(section(title, owner) for owner in owners for title in ("Args", "Attributes"))
    listed = re.findall(r"^    ([\w*, ]+): \S", entries, re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(listed)))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_explains_every_parameter_and_the_result(name):
    thing = PUBLIC[name]
    assert inspect.getdoc(thing)
    assert set(parameters(thing)) - explained(thing) == set()
    if inspect.isroutine(thing) and not isinstance(thing, cached_property):
        assert section("Returns", thing) or inspect.signature(thing).return_annotation is None


def test_every_function_has_an_example():
    assert [function.__name__ for function in FUNCTIONS if ">>>" not in section("Example", function)] == []


@pytest.mark.parametrize("name", rg.tasks.__all__)
def test_a_tasks_docstring_is_enough_to_use_it(name):
    text = inspect.getdoc(getattr(rg.tasks, name))
    for topic in ("Observation", "Action", "Cost", "End"):
        assert re.search(rf"^\W*{topic}\b", text, re.MULTILINE), topic
