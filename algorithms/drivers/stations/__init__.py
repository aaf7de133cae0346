"""Predict each station from other variables, such as a river's flow from the rain (section 10).

:mod:`.readings` cleans and completes the drivers, :mod:`.inputs` and :mod:`.stores` give them memory,
:mod:`.learner` regresses on them, and :mod:`.prediction` does all that for a network.
"""

from .gain import driver_gain
from .prediction import Prediction, predict_from_drivers

__all__ = ["Prediction", "driver_gain", "predict_from_drivers"]
