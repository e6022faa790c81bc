"""The optimiser of the entity network."""

import torch

from mci_agents.entity_ppo.soap import Soap
from mci_agents.tensors import optimizer_state, restore_optimizer

GENERATOR = torch.Generator().manual_seed(0)
INPUTS = torch.randn(64, 1, generator=GENERATOR) + 0.02 * torch.randn(64, 6, generator=GENERATOR)
TARGETS = INPUTS @ torch.randn(6, 3, generator=GENERATOR)


def fit(weights, optimizer, steps):
    for step in steps:
        optimizer.param_groups[0]["lr"] = 0.05 * (1 - step / 300)
        optimizer.zero_grad()
        (INPUTS @ weights - TARGETS).square().mean().backward()
        optimizer.step()
    return weights.detach()


def test_it_finds_the_least_squares_of_correlated_inputs_where_adam_is_still_far_off():
    solution = torch.linalg.lstsq(INPUTS, TARGETS).solution
    errors = []
    for kind in (Soap, torch.optim.Adam):
        weights = torch.zeros(6, 3, requires_grad=True)
        errors.append((fit(weights, kind([weights], 0.05), range(300)) - solution).abs().max())
    assert errors[0] < 0.01 < errors[1] / 10


def test_a_restored_optimiser_goes_on_as_the_first():
    weights = torch.zeros(6, 3, requires_grad=True)
    first = Soap([weights], 0.05)
    twin = fit(weights, first, range(15)).clone().requires_grad_()
    second = Soap([twin], 0.05)
    restore_optimizer(second, optimizer_state(first))
    # Stored tensors have another order in memory, and so round differently.
    ends = fit(twin, second, range(15, 30)), fit(weights, first, range(15, 30))
    torch.testing.assert_close(*ends, atol=0.003, rtol=0)
