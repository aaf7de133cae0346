"""What the values are. One class for each kind knows how to recognise, fill, bound and score it."""

from .classes import ClassCode
from .count import Count
from .direction import Direction
from .quantity import Quantity
from .total import RunningTotal

#: Every kind, in the order in which data is tried against them. Whatever is nothing else is a plain amount.
KINDS: tuple[type[Quantity], ...] = (RunningTotal, ClassCode, Direction, Count, Quantity)

__all__ = ["KINDS", "Quantity"]
