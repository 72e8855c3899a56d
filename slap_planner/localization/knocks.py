"""Noticing that the camera has been turned on its mount."""

import math

from slap_planner.models import calibration as cal

_SETTLED = 0.012  # rad; σ of the yaw at which it is taken as known
_SIGMAS = 3.0  # by which two such values must differ


class KnockWatch:
    """Compares each settled estimate of the camera's yaw with the one that came before."""

    def __init__(self) -> None:
        self.turned = 0.0  # rad, in the latest knock; 0 if there has been none
        self._usual: tuple[float, float] | None = None  # yaw and σ

    def add(self, learned: cal.SelfCalibration) -> None:
        """Take the present calibration."""
        yaw, std = learned.mean[cal.YAW], learned.stds[cal.YAW]
        if std > _SETTLED:
            return
        usual, usual_std = self._usual = self._usual or (yaw, std)
        if abs(yaw - usual) > _SIGMAS * math.hypot(std, usual_std):
            self.turned, self._usual = float(yaw - usual), (yaw, std)
