"""SOAP, an optimiser that needs fewer updates than Adam where the inputs are correlated.

It is Adam in a rotated basis (Vyas et al. 2024, arXiv:2409.11321). For a matrix of weights with the
gradient G, the bases are the eigenvectors of the running means of G G' and of G' G. Our matrices
are small, so the rotations cost little beside the gradient.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM = 0.9
_MEMORY = 0.99
"""The decay of all running means of squares."""
_STEPS_A_BASIS = 20
_FIRST_BASES = (2, 4, 8)
"""At these steps, too, the bases are renewed, since the means still change quickly."""


class Soap(torch.optim.Optimizer):
    """Its state is a flat table of tensors for each parameter, so it is stored as Adam's is."""

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """Update every parameter that has a gradient."""
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    gradient = parameter.grad.view(len(parameter), -1)
                    direction = _direction(self.state[parameter], gradient)
                    parameter.sub_(direction.view_as(parameter), alpha=group["lr"])


def _direction(state: dict[str, torch.Tensor], gradient: torch.Tensor) -> torch.Tensor:
    """Add a gradient to the running means, and return the direction of the update."""
    if not state:
        _begin(state, gradient)
    step = int(state["step"].add_(1))
    state["rows"].addmm_(gradient, gradient.T, beta=_MEMORY, alpha=1 - _MEMORY)
    state["columns"].addmm_(gradient.T, gradient, beta=_MEMORY, alpha=1 - _MEMORY)
    if step % _STEPS_A_BASIS == 1 or step in _FIRST_BASES:
        _renew_bases(state)
    left = state["left"]
    right = state["right"]
    rotated = left.T @ gradient @ right
    state["squares"].mul_(_MEMORY).addcmul_(rotated, rotated, value=1 - _MEMORY)
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    scaled = left.T @ state["mean"] @ right / (state["squares"].sqrt() + 1e-8)
    start_correction = (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
    direction: torch.Tensor = left @ scaled @ right.T * start_correction
    return direction


def _begin(state: dict[str, torch.Tensor], gradient: torch.Tensor) -> None:
    rows, columns = gradient.shape
    state["step"] = torch.tensor(0.0)
    state["mean"] = torch.zeros_like(gradient)
    state["squares"] = torch.zeros_like(gradient)
    state["rows"] = torch.zeros(rows, rows)
    state["columns"] = torch.zeros(columns, columns)
    state["left"] = torch.eye(rows)
    state["right"] = torch.eye(columns)


def _renew_bases(state: dict[str, torch.Tensor]) -> None:
    """Find the bases anew, and share out the mean squares by how the old and new ones overlap."""
    left = _eigenvectors(state["rows"])
    right = _eigenvectors(state["columns"])
    squares = (left.T @ state["left"]).square() @ state["squares"]
    state["squares"] = squares @ (state["right"].T @ right).square()
    state["left"] = left
    state["right"] = right


def _eigenvectors(matrix: torch.Tensor) -> torch.Tensor:
    """The scaling and the small diagonal keep `eigh` from failing on a nearly empty matrix."""
    matrix = matrix.double().nan_to_num(0, 0, 0)
    steady = matrix / (matrix.trace() + 1e-30) + 1e-9 * torch.eye(len(matrix))
    vectors: torch.Tensor = torch.linalg.eigh(steady).eigenvectors.float()
    return vectors
