"""Pure diffusion, with the paper's scheme."""

from dataclasses import dataclass

from .dg_lambda import DGLambda


@dataclass(frozen=True)
class Diffusion(DGLambda):
    """``diffusion``: ``dg-lambda`` without the reaction, whatever the problem's growth rate."""

    reacts = False
