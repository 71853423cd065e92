"""From whatever a user gives as a policy to an `LoadedPolicy`."""

import dataclasses
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_agents.environments import EnvArgs, make_task
from relay_agents.policies.interface import FittedPolicy, StateReader
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.stored import storage
from relay_agents.stored.agent import Agent
from relay_agents.stored.network import BID
from relay_gym import checks, importing

_KEYS = ("policy", "wrap", "vec_normalize", "team")


def options_of(spec: Any) -> dict[str, Any]:
    """A dict whose keys all end in a number, such as `relay_0`, is a team and no dict of options."""
    if not isinstance(spec, Mapping) or (spec and all(re.search(r"_\d+$", str(key)) for key in spec)):
        return {"policy": spec}
    return dict(spec)


def load_policy(spec: Any, env_id: str | None, env_args: EnvArgs = None) -> LoadedPolicy:
    """`spec` is a policy, a path, `module:name` or a name; or a dict of that `policy` and its options.

    A policy may be a dict with one of those for each member of a team.
    """
    if isinstance(spec, LoadedPolicy):
        return spec
    options = options_of(spec)
    for key in options:
        checks.choice("key of a policy", key, _KEYS)
    loaded = _bare(options.get("policy"), env_id, env_args)
    has_bids = isinstance(loaded.policy, Agent) and loaded.policy._network.output == BID
    if checks.flag("team", options.get("team", False)) or has_bids:
        loaded = dataclasses.replace(loaded, is_team=True)
    if loaded.is_team and (isinstance(loaded.policy, str) or options.get("wrap") is not None):
        raise ValueError("a member of a team acts on its own view as it is: no baseline, and no wrap")
    if loaded.members and options.get("vec_normalize") is not None:
        raise ValueError(
            "give each member's vec_normalize with its policy: {'policy': ..., 'vec_normalize': ...}"
        )
    if (wrap := options.get("wrap")) is not None:
        wrap = importing.import_object(wrap) if isinstance(wrap, str) and ":" in wrap else wrap
        if not callable(wrap):
            raise TypeError(
                f"wrap must be a function of an environment, or module:function; got {wrap!r:.60}"
            )
        if isinstance(loaded.policy, str):
            raise ValueError(
                f"the baseline {loaded.policy} acts on the environment itself, so it takes no wrap"
            )
        loaded = dataclasses.replace(loaded, wrap=wrap)
    if (statistics := options.get("vec_normalize")) is not None:
        loaded = dataclasses.replace(loaded, vec_normalize=_statistics(statistics))
    if isinstance(agent := loaded.policy, Agent):
        return dataclasses.replace(loaded, env_id=agent.env_id, env_args=agent.env_args, seen=agent._seen)
    if isinstance(fitted := loaded.policy, FittedPolicy):
        return dataclasses.replace(
            loaded, env_id=fitted.env_id, env_args={"system": fitted.system}, seen=fitted.seen
        )
    if loaded.is_stable_baselines:
        from relay_agents.policies.sb3.live_models import with_its_training

        return with_its_training(loaded)
    return loaded


def _bare(policy: Any, env_id: str | None, env_args: EnvArgs) -> LoadedPolicy:
    if isinstance(policy, LoadedPolicy):
        return policy
    if isinstance(policy, Mapping):
        each = {
            name: load_policy(options_of(own) | {"team": True}, env_id, env_args)
            for name, own in policy.items()
        }
        return LoadedPolicy(policy=None, is_team=True, members=each)
    if isinstance(policy, os.PathLike):
        return dataclasses.replace(_stored(Path(policy)), is_stored=True)
    if isinstance(policy, str):
        shipped = storage.shipped_learners(env_id) if env_id else []
        names = (
            [*shipped, *make_task(env_id, env_args).baselines()] if env_id and not _is_path(policy) else []
        )
        if policy in names:
            return LoadedPolicy(
                policy=storage.pretrained(policy, env_id) if env_id and policy in shipped else policy
            )
        if os.path.exists(policy) or policy.endswith(".zip") or os.path.exists(f"{policy}.zip"):
            return dataclasses.replace(_stored(Path(policy)), is_stored=True)
        if ":" not in policy:
            raise ValueError(checks.unknown("policy or folder", policy, names))
        policy = importing.import_object(policy)
    if isinstance(policy, StateReader):
        raise ValueError("this baseline reads another environment's state; give evaluate its name instead")
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise TypeError(f"policy must have predict(), be a function, or name a baseline; got {policy!r:.60}")
    owner = getattr(policy, "__self__", None)  # `model.predict` stands for the model.
    return LoadedPolicy(policy=owner if getattr(owner, "predict", None) == policy else policy)


def _is_path(policy: str) -> bool:
    """Then its stored arguments may complete the given ones, which cannot build a task yet."""
    return bool(os.path.dirname(policy)) and os.path.exists(policy)


def _is_zoo_run(folder: Path) -> bool:
    return len(list(folder.glob("*/args.yml"))) == 1 and any(folder.glob("*/config.yml"))


def _stored(path: Path) -> LoadedPolicy:
    if not path.exists() and Path(f"{path}.zip").exists():  # Stable-Baselines3 adds the ending itself.
        path = Path(f"{path}.zip")
    is_zip = path.suffix == ".zip"
    if not is_zip and not _is_zoo_run(path):
        return LoadedPolicy(policy=storage.load(path))
    if not path.exists():
        raise FileNotFoundError(f"there is no model at {path}")
    print(f"note: {path} holds pickles, which can run any code; load only what you trust", file=sys.stderr)
    importing.look_beside_the_user()  # For the classes that the pickles name.
    from relay_agents.policies.sb3 import zips, zoo_runs

    if not is_zip:
        return zoo_runs.load_policy(path)
    if _is_zoo_run(path.parent):
        return zoo_runs.load_policy(path.parent, path)
    model = zips.load(path)
    return LoadedPolicy(policy=model, vec_normalize=zips.statistics_beside(path, model))


def _statistics(given: Any) -> Any:
    if given is False or hasattr(given, "normalize_obs"):
        return given
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"vec_normalize must be a VecNormalize, its file, or False; got {given!r:.60}")
    from relay_agents.policies.sb3.zips import load_statistics

    return load_statistics(Path(given))
