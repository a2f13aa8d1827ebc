"""The two ways to drive a network, behind one interface."""

from conceptors._core.settings import DriverName
from conceptors._drivers.interface import Driver
from conceptors._drivers.phase import PhaseDriver
from conceptors._drivers.self import SelfDriver

DRIVERS: dict[DriverName, Driver] = {"phase": PhaseDriver(), "self": SelfDriver()}
