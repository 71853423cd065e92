"""The settings of each learner. The values, and what they mean, are in configs/<learner>.toml."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relay_agents import files
from relay_gym import ENV_IDS, checks

SHIPPED_CONFIGS = Path(__file__).parent / "configs"

Positive = Annotated[float, Field(gt=0.0, le=1e6)]
NonNegative = Annotated[float, Field(ge=0.0, le=1e6)]
Share = Annotated[float, Field(ge=0.0, le=1.0)]
BatchSize = Annotated[int, Field(ge=2, le=65_536)]
Decay = Annotated[list[Positive], Field(min_length=2, max_length=2)]  # [first, last]
_Model = TypeVar("_Model", bound=BaseModel)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Settings(Strict):
    steps: int = Field(ge=1, le=10**10)
    layers: list[Annotated[int, Field(ge=1, le=2048)]] = Field(min_length=1, max_length=8)
    batch_size: BatchSize
    learning_rate: Decay


class ReinforcementSettings(Settings):
    envs: int = Field(ge=1, le=16_384)
    gamma: Share
    reward: Literal["shaped", "regret", "cost"]
    outage_weight: NonNegative
    shortfall_weight: NonNegative


class PpoSettings(ReinforcementSettings):
    rollout: int = Field(ge=2, le=1024)
    epochs: int = Field(ge=1, le=100)
    gae_lambda: Share
    first_noise: Positive
    entropy: Decay
    value_layers: list[Annotated[int, Field(ge=1, le=2048)]] = Field(min_length=1, max_length=8)


class OffPolicySettings(ReinforcementSettings):
    buffer_size: int = Field(ge=1, le=20_000_000)
    warmup_steps: int = Field(ge=0, le=10**10)
    updates: int = Field(ge=1, le=1000)


class SacSettings(OffPolicySettings):
    entropy: Decay


class Td3Settings(OffPolicySettings):
    noise: Decay


class ImitationSettings(Settings):
    rate_margin: Share


class PrimalDualSettings(Settings):
    tolerated_outage: Decay
    budget_weight: Positive
    replay_share: Share
    dual_rate: Share
    softness: Decay
    rate_margin: Share


SETTINGS: dict[str, type[Settings]] = {
    "ppo": PpoSettings,
    "sac": SacSettings,
    "td3": Td3Settings,
    "imitation": ImitationSettings,
    "primal-dual": PrimalDualSettings,
}
# These learn from the true state, so only where the observation is that state.
_FULLY_OBSERVED = ("RelayPower-v0", "RelaySplit-v0", "RelayCell-v0")


def validated(model: type[_Model], values: Mapping[str, Any], where: str) -> _Model:
    """`values` as a `model`, or a one-line error that names the first key at fault."""
    for key in values:
        if key not in model.model_fields:
            raise ValueError(f"{where}: {checks.unknown('key', key, model.model_fields)}")
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        fault = error.errors()[0]
        found = "" if fault["type"] == "missing" else f", got {fault['input']!r:.60}"
        if model.model_fields[str(fault["loc"][0])].annotation == list[Positive]:
            found += "; write it as [first, last]"
        raise ValueError(f"{where}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}{found}") from None


def _for_env(config: Mapping[str, Any], env_id: str) -> dict[str, Any]:
    """The common keys, and over them the table named after the environment."""
    common = {key: value for key, value in config.items() if not isinstance(value, Mapping)}
    for table in config.keys() - common.keys():
        checks.choice("environment table", table, ENV_IDS)
    return {**common, **config.get(env_id, {})}


def settings_for(
    learner: str, env_id: str, *overrides: Mapping[str, Any] | str | os.PathLike[str] | None
) -> Settings:
    """The shipped settings, with each of `overrides` (a dict or a TOML file) laid over them in turn."""
    checks.choice("learner", learner, SETTINGS)
    checks.choice("environment", env_id, ENV_IDS)
    if not issubclass(SETTINGS[learner], ReinforcementSettings) and env_id not in _FULLY_OBSERVED:
        raise ValueError(f"{learner} cannot learn {env_id}; it learns {', '.join(_FULLY_OBSERVED)}")
    values = _for_env(files.read_toml(SHIPPED_CONFIGS / f"{learner}.toml"), env_id)
    for override in overrides:
        if override is not None:
            values |= _for_env(
                override if isinstance(override, Mapping) else files.read_toml(override), env_id
            )
    settings = validated(SETTINGS[learner], values, f"{learner} config")
    if values.get("reward") == "shaped" and env_id in ("RelayDeadline-v0", "RelayHarvest-v0"):
        raise ValueError(f"{learner} config: {env_id} has no shaped reward; use 'regret' or 'cost'")
    return settings


def knowledge(learner: str, config: Mapping[str, Any]) -> str:
    """What the learner was shown in training, beyond observations and its own costs."""
    if learner in ("imitation", "primal-dual"):
        return "oracle's actions" if learner == "imitation" else "rate formulas"
    shown = {"shaped": "oracle's energy, achieved rate", "regret": "oracle's cost", "cost": "own cost only"}
    return shown[config["reward"]]
