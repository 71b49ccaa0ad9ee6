"""The equations and events of a random model, in Python.

The state is a flat list: each compartment's strata in turn, then `locked`, `doses` and the running totals.
"""

import math
from collections.abc import Callable
from enum import Enum

from random_models import Action, Model, Pulse

COMPARTMENTS = "SEIQRV"
TOTALS = ["incidence", "isolated", "sick"]
LOCKED, DOSES, FIRST_TOTAL = -5, -4, -3


class Side(Enum):
    """Where the state is with respect to the threshold."""

    BELOW = "below"
    ABOVE = "above"
    SLIDING = "sliding"


def places(model: Model, compartment: str) -> slice:
    strata = len(model.sizes)
    first = COMPARTMENTS.index(compartment) * strata
    return slice(first, first + strata)


def initial_state(model: Model) -> list[float]:
    state = [0.0] * (len(COMPARTMENTS) * len(model.sizes) + 2 + len(TOTALS))
    for compartment, share in [("S", 0.98), ("R", 0.01), ("V", 0.01)]:
        state[places(model, compartment)] = [share * size for size in model.sizes]
    state[places(model, "I").start] = model.first_cases
    return state


def openings(pulse: Pulse, end: float) -> list[float]:
    """When a box, window or cosine turns on. Those that repeat do so before their own `time` as well."""
    if pulse.shape == "box":
        return [pulse.time]
    first = pulse.time % pulse.period - (pulse.width / 2 if pulse.shape == "cosine" else 0)
    return [first + count * pulse.period for count in range(int(end / pulse.period) + 2)]


def pulse_edges(pulse: Pulse, end: float) -> list[float]:
    if pulse.shape == "gaussian":
        # Far out, because in a trough even the tail of a pulse of imports outweighs those who are left.
        return [pulse.time + widths * pulse.width for widths in (-20, -4, 0, 20)]
    edges = []
    for opening in openings(pulse, end):
        edges += [opening, opening + pulse.width]
    return edges


def pulse_piece(pulse: Pulse, start: float, stop: float) -> Callable[[float], float] | None:
    """The pulse between two times with no edge between them, as a function of the time since `start`."""
    if pulse.shape == "gaussian":
        return lambda elapsed: pulse.height * math.exp(-(((start - pulse.time + elapsed) / pulse.width) ** 2))
    middle = (start + stop) / 2
    opened = [opening for opening in openings(pulse, stop) if opening < middle < opening + pulse.width]
    if not opened:
        return None
    if pulse.shape != "cosine":
        return lambda elapsed: pulse.height

    def cosine(elapsed: float) -> float:
        # cos(a) - cos(b) as a product of sines, which does not cancel to rounding noise at the edges.
        angle = math.pi / pulse.period
        age = start - opened[0] + elapsed
        top = math.sin(angle * pulse.width / 2) ** 2
        return pulse.height * math.sin(angle * age) * math.sin(angle * (pulse.width - age)) / top

    return cosine


class Equations:
    """The model over a stretch with no edge in time and on one side of the threshold.

    Time counts from the start of the stretch, so that the first steps can be as short as a state near zero needs.
    """

    def __init__(self, model: Model, start: float, stop: float, side: Side) -> None:
        self.model = model
        self.start = start
        self.side = side
        self.places = {compartment: places(model, compartment) for compartment in COMPARTMENTS}
        paused = model.pause is not None and model.pause[0] < (start + stop) / 2 < model.pause[1]
        self.transmission = model.transmission * (0.01 if paused else 1)
        self.pieces = []
        for pulse in model.pulses:
            piece = pulse_piece(pulse, start, stop)
            if piece:
                self.pieces.append((pulse.acts_on, piece))
        self.strength = {"isolate": 0.0, "distance": 0.0, "overwhelm": 0.0}
        if model.threshold:
            self.strength[model.threshold.effect] = model.threshold.strength

    def pulses(self, elapsed: float) -> dict[str, float]:
        heights = {"transmission": 0.0, "imports": 0.0, "vaccination": 0.0}
        for target, piece in self.pieces:
            heights[target] += piece(elapsed)
        return heights

    def unchecked_infections(self, elapsed: float, state: list[float], surge: float) -> list[float]:
        """Infections in each stratum, were the threshold's switch off."""
        model = self.model
        season = 1 + model.seasonality * math.cos(2 * math.pi * (self.start + elapsed))
        beta = self.transmission * season * (1 + surge) * (1 - model.lock_effect * state[LOCKED])
        per_contact = beta / sum(state[:LOCKED])
        sick = state[self.places["I"]]
        infections = []
        for stratum, row in enumerate(model.contact):
            contacts = 0.0
            for other, weight in enumerate(row):
                contacts += weight * sick[other]
            infections.append(per_contact * contacts * state[stratum])
        return infections

    def drifts(self, elapsed: float, state: list[float]) -> tuple[float, float]:
        """How fast sum(I) grows with the switch off, and with it on."""
        model = self.model
        pulses = self.pulses(elapsed)
        infections = sum(self.unchecked_infections(elapsed, state, pulses["transmission"]))
        sick = sum(state[self.places["I"]])
        arrivals = model.onset * sum(state[self.places["E"]]) if model.onset else infections
        off = arrivals + pulses["imports"] - (model.recovery + model.turnover) * sick
        removed = self.strength["isolate"] * sick + self.strength["distance"] * infections
        return off, off - removed + self.strength["overwhelm"] * model.recovery * sick

    def control(self, elapsed: float, state: list[float]) -> float:
        """How far the switch is on. While sliding, this is the equivalent control, which holds sum(I) still."""
        if self.side is Side.SLIDING:
            off, on = self.drifts(elapsed, state)
            return off / (off - on)
        return 1.0 if self.side is Side.ABOVE else 0.0

    def derivative(self, elapsed: float, state: list[float]) -> list[float]:
        model = self.model
        strata = len(model.sizes)
        pulses = self.pulses(elapsed)
        control = self.control(elapsed, state)
        infections = self.unchecked_infections(elapsed, state, pulses["transmission"])
        all_sick = sum(state[self.places["I"]])
        rationing = model.beds / all_sick if model.beds and all_sick > model.beds else 1.0
        undistanced = 1 - control * self.strength["distance"]
        isolation = control * self.strength["isolate"]
        recovery = model.recovery * (1 - control * self.strength["overwhelm"])
        deaths = model.turnover

        change = [0.0] * len(state)
        for g in range(strata):
            s, e, i, q, r, v = state[g:LOCKED:strata]
            infected = infections[g] * undistanced
            fallen_sick = model.onset * e if model.onset else infected
            referred = recovery * i * model.referred[g] * rationing
            admitted = referred * model.admitted
            vaccinated = pulses["vaccination"] * s
            change[g:LOCKED:strata] = (
                deaths * (model.sizes[g] - s) + model.waning * (r + v) + referred - admitted - infected - vaccinated,
                infected - fallen_sick - deaths * e,
                fallen_sick - (recovery + isolation + deaths) * i,
                admitted + isolation * i - (model.discharge + deaths) * q,
                recovery * i - referred + model.discharge * q - (model.waning + deaths) * r,
                vaccinated - (model.waning + deaths) * v,
            )
            change[DOSES] += vaccinated
        change[self.places["I"].start] += pulses["imports"]

        for g in range(strata - 1):
            for place in range(g, len(COMPARTMENTS) * strata, strata):
                net = model.migration * (state[place] - state[place + 1])
                change[place] -= net
                change[place + 1] += net

        change[FIRST_TOTAL:] = (sum(infections) * undistanced, isolation * all_sick, all_sick)
        return change

    def output(self, name: str, elapsed: float, state: list[float]) -> float:
        if name in ("incidence", "isolated"):
            return self.derivative(elapsed, state)[FIRST_TOTAL + TOTALS.index(name)]
        if name == "doses_given":
            return state[DOSES]
        if name == "sick_in_last":
            return state[self.places["I"]][-1]
        return sum(state[self.places[{"sick": "I", "susceptible": "S", "in_care": "Q"}[name]]])


def after_action(model: Model, action: Action, before: list[float]) -> list[float]:
    """Every move of one event is reckoned from the state before it."""
    strata = len(model.sizes)
    s, _, i, _, r, v = (places(model, compartment).start for compartment in COMPARTMENTS)
    after = list(before)

    def move(source: int, target: int, people: float) -> None:
        after[source] -= people
        after[target] += people

    if action.kind == "vaccinate_share":
        for g in range(strata):
            move(s + g, v + g, action.amount * before[s + g])
            after[DOSES] += action.amount * before[s + g]
    elif action.kind == "vaccinate_number":
        for g in range(strata):
            move(s + g, v + g, min(action.amount, before[s + g]))
    elif action.kind == "cull":
        for g in range(strata):
            move(i + g, r + g, action.amount * before[i + g])
    elif action.kind == "age":
        move(r + strata - 1, s, action.amount * before[r + strata - 1])
        for place in range(len(COMPARTMENTS) * strata):
            if place % strata < strata - 1:
                move(place, place + 1, action.amount * before[place])
    elif action.kind == "import":
        after[i + strata - 1] += action.amount
    else:
        after[LOCKED] = action.amount
    return after
