"""An ONNX file as a `LoadedPolicy`, with what the user said of it."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import unwrap_env
from relay_agents.policies.interface import Filter, Policy, View
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.onnx.files import read_model
from relay_agents.policies.onnx.graph import Graph, GraphPolicy, open_session
from relay_agents.policies.onnx.masks import MASKED, UNMASKED, MaskedGraphPolicy, WatchedGraphPolicy
from relay_gym import checks


@dataclass(frozen=True, kw_only=True)
class LoadedGraph(LoadedPolicy):
    source: Graph

    def connect(self, view: View) -> tuple[Policy, list[Filter]]:
        graph = self.source
        training = self.training
        if training.normaliser is None and training.unused_statistics:
            warnings.warn(
                f"{graph.name} is scored on raw observations, though the statistics "
                f"{training.unused_statistics} lie beside it. If it was trained with them, put them inside "
                "the graph, or give a VecNormalize's file as vec_normalize (evaluate --vec-normalize). If "
                "they are inside or not its own, give False (none)",
                ScoreWarning,
                stacklevel=1,
            )
        return self._choose_class(view)(graph, view), self.make_filters(graph, training, view)

    def _choose_class(self, view: View) -> type[GraphPolicy]:
        if self.source.is_masked:
            return MaskedGraphPolicy
        task = unwrap_env(view.env).task
        has_masks = task.defines("action_masks") and view.action_space == task.action_space()
        # One of ours acts as the agent that it was exported from.
        is_known = self.source.is_masked is not None or self.training.env_id is not None
        return WatchedGraphPolicy if has_masks and not is_known else GraphPolicy


def load_graph(path: Path, options: str | None) -> LoadedGraph:
    """`options` is what follows `#`: an output's name, `masked` or `unmasked`, or a name, a comma and one."""
    content, operators, training = read_model(path)
    graph = Graph(content, str(path), operators, None, None)
    # A bad file is refused here, before any work is done.
    outputs = [output.name for output in open_session(graph).get_outputs()]
    output, _, last = (options or "").rpartition(",")
    if last in (MASKED, UNMASKED) and options not in outputs:
        graph = replace(graph, output=output or None, is_masked=last == MASKED)
    else:
        graph = replace(graph, output=options)
    if graph.output is not None:
        checks.choice(f"output of {graph.name}:", graph.output, outputs)
    return LoadedGraph(source=graph, training=training, is_team=training.as_team)
