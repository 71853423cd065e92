import torch

from relay_agents.global_state import BorrowedState
from relay_experiments import stock_ppo


def draw_first_weights(threads):
    with BorrowedState():
        torch.set_num_threads(threads)
        return stock_ppo.plain("RelayPower-v0", {}, seed=0, steps=0).policy.parameters_to_vector()


def test_a_seed_gives_one_network_on_any_number_of_threads():
    assert (draw_first_weights(1) == draw_first_weights(2)).all()
