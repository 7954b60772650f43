"""A stand-in for a model exported from Modelica or Simulink: one wheel of a car crosses a bump.

    pythonfmu build -f examples/fmu/quarter_car.py

That writes QuarterCar.fmu, a co-simulation FMU by the FMI 2.0 standard.
"""

import math

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

BODY, WHEEL = 300.0, 40.0  # kg
TYRE = 200e3  # N/m
BUMP_HEIGHT, BUMP_TIME = 0.05, 0.25  # m, s
LONGEST_STEP = 1e-3  # s


class QuarterCar(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.spring, self.damper = 30e3, 3e3  # N/m, N s/m
        self.acceleration = self.travel = 0.0  # of the body, in m/s²; of the suspension, in m
        self.body = self.body_speed = self.wheel = self.wheel_speed = 0.0
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        for name in ("spring", "damper"):
            self.register_variable(Real(name, **fixed))
        for name in ("acceleration", "travel"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))

    def do_step(self, current_time, step_size):
        count = math.ceil(step_size / LONGEST_STEP)
        dt = step_size / count
        for i in range(count):
            phase = min((current_time + i * dt) / BUMP_TIME, 1.0)
            road = BUMP_HEIGHT * math.sin(math.pi * phase) ** 2
            self.travel = self.wheel - self.body
            force = self.spring * self.travel + self.damper * (self.wheel_speed - self.body_speed)
            self.acceleration = force / BODY
            self.body_speed += dt * self.acceleration
            self.wheel_speed += dt * (TYRE * (road - self.wheel) - force) / WHEEL
            self.body += dt * self.body_speed
            self.wheel += dt * self.wheel_speed
        return True
