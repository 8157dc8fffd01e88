"""Prescribed heat through a surface, q″ in W/m²."""

from typing import Any

from skfem import LinearForm

from fem_oven.physics.load import DistributedLoad


class Flux(DistributedLoad):
    @LinearForm
    @staticmethod
    def form(v: Any, w: Any) -> Any:
        return w.value * v

    def settle(self) -> None:
        self.linear = self.passive = "temperature" not in self.table.value.depends
