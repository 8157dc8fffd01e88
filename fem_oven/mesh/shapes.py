"""What geometry scripts import from here; the shapes live in `fem_oven.fem.shapes`."""

from fem_oven.fem.shapes import SHAPES as SHAPES
from fem_oven.fem.shapes import Shape as Shape
