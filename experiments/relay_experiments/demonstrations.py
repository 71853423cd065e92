"""The oracle's play as a Minari dataset."""

import warnings
from typing import Any

import gymnasium

import relay_gym as rg
from relay_agents import baseline
from relay_agents.environments import Setup
from relay_gym.importing import import_extra


def export_demonstrations(dataset_id: str, setup: Setup, episodes: int, seed: int) -> Any:
    minari = import_extra("minari", "minari")
    _check_name(dataset_id)
    _ = setup.task  # Gymnasium would bury a wrong argument's message in its own.
    env = gymnasium.make(setup.env_id, **setup.given)
    oracle = baseline("oracle", env)
    collector = minari.DataCollector(env)
    try:
        for episode in range(episodes):
            observation, _ = collector.reset(seed=seed + episode)
            ended = False
            while not ended:
                observation, _, terminated, truncated, _ = collector.step(oracle.predict(observation)[0])
                ended = terminated or truncated
        with warnings.catch_warnings():
            # Minari asks for an author, an address and a link, which only the user could give.
            warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
            return collector.create_dataset(
                dataset_id,
                eval_env=env,
                algorithm_name="oracle",
                description=f"The oracle's actions in {setup.env_id}, from relay-gym {rg.__version__}.",
            )
    finally:
        collector.close()


def _check_name(dataset_id: str) -> None:
    """Minari does so only after all episodes are played."""
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):  # It raises the first for a name without a version.
        raise ValueError(
            f"a dataset's name has no spaces and ends in a version, as relay/oracle-v0; got {dataset_id!r}"
        ) from None
    if (folder := get_dataset_path(dataset_id)).exists():
        raise FileExistsError(f"the dataset {dataset_id} already exists in {folder}; choose another name")
