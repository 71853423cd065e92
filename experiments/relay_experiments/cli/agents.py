"""`relay-gym train`, `evaluate` and `export`."""

import json
import sys
import zipfile
from pathlib import Path
from typing import Annotated, Any

import typer

from relay_experiments.cli import common

_DEFAULT_ENV = "RelaySplit-v0"
_SCORE_TITLES = {
    "gap_db": "energy gap (dB)",
    "excess_outage": "excess outage (points)",
    "regret": "regret",
    "cost": "cost",
    "outage": "outage (%)",
    "energy": "energy",
}


def train(
    learner: Annotated[str, typer.Argument(help="ppo, sac, td3, imitation or primal-dual.")] = "ppo",
    env: Annotated[str, typer.Option(help="An environment's id, or module:id.")] = _DEFAULT_ENV,
    config: Annotated[Path | None, typer.Option(help="A TOML file laid over the shipped settings.")] = None,
    steps: Annotated[int | None, typer.Option(help="States to train on; by default, the config's.")] = None,
    seed: Annotated[int, typer.Option(help="Equal seeds give equal agents.")] = 0,
    env_args: common.EnvArgs = None,
    out: common.Out = None,
) -> None:
    """Train an agent and save it with its logs. Ctrl-C keeps the agent so far."""
    import relay_agents
    from relay_agents.stored.storage import RECORD
    from relay_gym.envs.registry import resolve

    env = resolve(env)
    out, arguments = out or common.unused_folder(f"{learner}-{env}"), common.parse_env_args(env_args)
    bars = common.progress_bars()
    bar = bars.add_task(f"training {learner} on {env}")

    def show(done: int, total: int) -> None:
        bars.start()  # Not before the arguments have proved right, so that an error stands alone.
        bars.update(bar, completed=done, total=total)

    try:
        agent = relay_agents.train(
            learner, env, seed=seed, steps=steps, config=config, env_args=arguments, out=out, progress=show
        )
    except KeyboardInterrupt:
        agent = None
    finally:
        if bars.live.is_started:
            bars.stop()
    if agent is None:
        kept = f"the agent so far is in {out}" if (out / RECORD).exists() else "training had not begun"
        print(f"interrupted: {kept}", file=sys.stderr)
        raise typer.Exit(130)
    _print_scores(relay_agents.evaluate(agent, env, env_args=arguments), f"{learner} on {env}")
    print(f"\nSaved in {out}")


def evaluate(
    policy: Annotated[
        str,
        typer.Argument(
            help="A saved agent's folder; a shipped agent or baseline (ppo, oracle, direct...); "
            "module:function; or a Stable-Baselines3 .zip. A .zip holds pickles, which can run any "
            "code: load only those that you trust."
        ),
    ],
    env: Annotated[
        str | None, typer.Option(help="The environment's id; by default, a saved agent's.")
    ] = None,
    states: Annotated[int, typer.Option(help="How many states to score on.")] = 200_000,
    seed: Annotated[int, typer.Option(help="Equal seeds give all policies the same states.")] = 0,
    env_args: common.EnvArgs = None,
    output: common.FormatOption = common.Format.TEXT,
) -> None:
    """Score a policy against the oracle on unseen states."""
    import relay_agents
    from relay_agents.environments import merged
    from relay_gym.envs.registry import resolve

    env = env and resolve(env)
    arguments, chosen = common.parse_env_args(env_args), None
    if Path(policy).exists() and Path(policy).suffix != ".zip":
        chosen = relay_agents.load(policy, env)
        env, arguments = chosen.env_id, merged(chosen.env_args, arguments)
    elif env is None:
        raise ValueError(f"there is no saved agent at {policy}; any other policy needs --env")
    scores = relay_agents.evaluate(
        chosen or _named_policy(policy, env, arguments), env, states=states, seed=seed, env_args=arguments
    )
    if output is common.Format.TEXT:
        _print_scores(scores, f"{policy} on {env}")
        return
    problem = {"policy": policy, "env_id": env, "env_args": arguments, "states": scores.states, "seed": seed}
    values = {name: getattr(scores, name) for name in _SCORE_TITLES}
    print(json.dumps({"format_version": 1, **problem, **values, "intervals": scores.intervals}))


def export(
    dataset_id: Annotated[str, typer.Argument(help="Minari's name for it, such as relay/oracle-v0.")],
    env: Annotated[str, typer.Option(help="An environment's id, or module:id.")] = _DEFAULT_ENV,
    episodes: Annotated[int, typer.Option(min=1, max=100_000, help="How many to record.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="The first episode's seed.")] = 0,
    env_args: common.EnvArgs = None,
) -> None:
    """Record the oracle's play as a Minari dataset."""
    from relay_experiments.demonstrations import export_demonstrations

    dataset = export_demonstrations(dataset_id, env, episodes, seed, common.parse_env_args(env_args))
    print(f"Saved {dataset.total_steps:,} steps; load them with minari.load_dataset({dataset_id!r})")


def _named_policy(name: str, env_id: str, env_args: dict[str, Any]) -> Any:
    from relay_agents.environments import rules
    from relay_agents.stored.storage import shipped_learners
    from relay_gym import checks, importing

    if name.endswith(".zip"):
        return _stable_baselines_model(Path(name))
    if ":" in name:
        return importing.object_of(name)
    checks.choice("policy or folder", name, [*shipped_learners(env_id), *rules(env_id, env_args).baselines()])
    return name


def _stable_baselines_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        family = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    print(f"note: {path} holds pickles, which can run any code; load only what you trust", file=sys.stderr)
    import stable_baselines3 as sb3

    on_policy = sb3.PPO if "clip_range" in data else sb3.A2C
    algorithm = sb3.SAC if ".sac." in family else sb3.TD3 if ".td3." in family else on_policy
    try:
        return algorithm.load(path, device="cpu")
    except (RuntimeError, KeyError, AttributeError, ImportError) as error:
        raise ValueError(f"{path} does not load as {algorithm.__name__}: {error}") from None


def _print_scores(scores: Any, title: str) -> None:
    rows = [["Score", "Mean", "95 % interval"]]
    for name, heading in _SCORE_TITLES.items():
        value, interval = getattr(scores, name), scores.intervals[name]
        if value is not None:
            rows.append(
                [heading, f"{value:z.4f}", "{:z.4f} to {:z.4f}".format(*interval) if interval else "–"]
            )
    common.print_table(rows, f"{title}, {scores.states:,} test states")
