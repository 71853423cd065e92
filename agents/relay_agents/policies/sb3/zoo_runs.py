"""A run's folder from RL Baselines3 Zoo: the model, and how its environment was made."""

from pathlib import Path
from typing import Any

from relay_agents.policies.interface import Wrap
from relay_agents.policies.record import NO_TIME_LIMIT, TrainingRecord
from relay_agents.policies.sb3 import zips
from relay_gym import importing


def load_run(folder: Path, model: Path | None = None) -> tuple[Any, TrainingRecord]:
    """The final model of the run, or `model`: another zip in its folder."""
    (settings,) = (path.parent for path in folder.glob("*/args.yml"))
    arguments = _read_yaml(settings / "args.yml")
    config = _read_yaml(settings / "config.yml")
    final = folder / f"{settings.name}.zip"
    if model is None and not final.is_file():
        raise FileNotFoundError(f"{final} is missing, so the run is unfinished; name one of its zips instead")
    if config.get("vec_env_wrapper"):
        raise ValueError(
            f"{folder} was trained in a vec_env_wrapper; load the model and give that as a function"
        )
    policy = zips.load_model(model or final)
    statistics: Any = None
    if not config.get("normalize"):
        statistics = False
    elif model is not None and model != final:
        # The run's own are overwritten at its end, so they are not those of an earlier model.
        statistics = zips.find_statistics(model, policy).normaliser
    elif (settings / "vecnormalize.pkl").is_file():
        statistics = zips.load_normaliser(settings / "vecnormalize.pkl")
    env_args = arguments.get("env_kwargs") or config.get("env_kwargs") or {}
    return policy, TrainingRecord(
        time_limit=env_args.get("max_episode_steps") or NO_TIME_LIMIT,
        wrap=_make_wrap(config.get("env_wrapper")),
        normaliser=statistics,
        was_normalised=bool(config.get("normalize")),
        stacks_frames=bool(config.get("frame_stack")),
        env_id=str(arguments.get("env")),
        env_args=env_args,
    )


def _read_yaml(path: Path) -> dict[str, Any]:
    """The Zoo writes Python's objects into its YAML. They are read as plain data, and none is built."""
    import yaml

    class Loader(yaml.SafeLoader):
        pass

    def plain(loader: Any, tag: str, node: Any) -> Any:
        if tag.startswith("name:"):
            return tag.removeprefix("name:")
        if tag == "object/apply:collections.OrderedDict":
            return dict(loader.construct_sequence(node, deep=True)[0])
        return loader.construct_sequence(node, deep=True) if tag == "tuple" else f"<{tag}>"

    Loader.add_multi_constructor("tag:yaml.org,2002:python/", plain)
    try:
        return dict(yaml.load(path.read_text(encoding="utf-8"), Loader))
    except (yaml.YAMLError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _make_wrap(described: Any) -> Wrap | None:
    """`env_wrapper` is a dotted name, a dict from one to its arguments, or a list of those."""
    if not described:
        return None
    wrappers = []
    for item in described if isinstance(described, list) else [described]:
        name, arguments = next(iter(item.items())) if isinstance(item, dict) else (item, {})
        wrappers.append((importing.import_object(":".join(name.rsplit(".", 1))), arguments))

    def wrap(env: Any) -> Any:
        for wrapper, arguments in wrappers:
            env = wrapper(env, **arguments)
        return env

    return wrap
