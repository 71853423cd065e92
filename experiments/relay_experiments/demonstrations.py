"""The oracle's play as a Minari dataset."""

import warnings
from typing import Any

import gymnasium

import relay_gym as rg
from relay_agents import baseline
from relay_gym.envs.registry import resolve
from relay_gym.importing import import_extra


def export_demonstrations(
    dataset_id: str, env_id: str, episodes: int, seed: int, env_args: dict[str, Any]
) -> Any:
    minari = import_extra("minari", "minari")
    env = gymnasium.make(resolve(env_id), **env_args)
    oracle, collector = baseline("oracle", env), minari.DataCollector(env)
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
                description=f"The oracle's actions in {env_id}, from relay-gym {rg.__version__}.",
            )
    finally:
        collector.close()
