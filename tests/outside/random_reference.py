"""Solves a random model with SciPy, starting afresh at every edge, switch and event, and reads outcomes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from random_equations import (
    FIRST_TOTAL,
    TOTALS,
    Equations,
    Side,
    after_action,
    initial_state,
    places,
    pulse_edges,
)
from random_models import ConditionalEvent, Model, Outcome, TimedEvent
from scipy.integrate import BDF, LSODA
from scipy.optimize import minimize_scalar

# The infected are held to their relative error down to this many people, far below any trough that is drawn.
INFECTED_ATOL = 1e-130
# A side of the threshold is left only when passed by this share of the level, so that rounding cannot flip it back.
MARGIN = 1e-9
# A time is compared only if a change of this share in its output would not move it far.
NUDGE = 1e-4
MOST_STEPS = 50_000
# LSODA at times fails to notice stiffness and crawls, and then BDF takes over.
STEPS_BETWEEN_LOOKS = 300


class Unsolved(Exception):
    """The reference could not finish, which says nothing about epical."""


@dataclass
class Stretch:
    """Steps with no edge, switch or event among them. `curves[k]` gives the state between `times[k]` and `times[k + 1]`."""

    equations: Equations
    times: list[float]  # Since the start of the stretch
    states: list[list[float]]
    curves: list[Any] = field(default_factory=list)

    def output(self, name: str, step: int, elapsed: float) -> float:
        return self.equations.output(name, elapsed, self.curves[step](elapsed).tolist())


def first_time(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Bisection that ends where the condition holds, which a root finder does not promise."""
    for _ in range(50):
        middle = (low + high) / 2
        if holds(middle):
            high = middle
        else:
            low = middle
    return high


def event_times(event: TimedEvent) -> list[float]:
    if event.period is None:
        return [event.first]
    repeats = int((event.until - event.first) / event.period)
    return [event.first + count * event.period for count in range(repeats + 1)]


def breakpoints(model: Model) -> list[float]:
    times = {model.end, *(model.pause or ())}
    for pulse in model.pulses:
        times.update(pulse_edges(pulse, model.end))
    for event in model.timed:
        times.update(event_times(event))
    for outcome in model.outcomes:
        times.update([outcome.start, outcome.stop])
    return sorted(time for time in times if 0 < time <= model.end)


class Solver:
    def __init__(self, model: Model, tolerance: float) -> None:
        self.model = model
        self.tolerance = tolerance
        self.state = initial_state(model)
        self.held = [False] * len(model.conditional)  # Whether each event's condition was true when last seen
        self.steps = 0
        self.sick = places(model, "I")
        self.infected = slice(places(model, "E" if model.onset else "I").start, places(model, "Q").stop)
        # Doses and totals follow from the compartments, so they need not steer the steps.
        self.atol = [1e-12] * len(self.state)
        self.atol[self.infected] = [INFECTED_ATOL] * len(self.state[self.infected])
        self.atol[FIRST_TOTAL:] = [1e-6] * len(TOTALS)

    def solve(self) -> list[Stretch]:
        stretches = []
        now = 0.0
        for stop in breakpoints(self.model):
            while now < stop:
                self.fire_conditional_events()
                stretch = self.advance(Equations(self.model, now, stop, self.choose_side(now, stop)), stop - now)
                stretches.append(stretch)
                self.state = list(stretch.states[-1])
                now = stop if stretch.times[-1] == stop - now else now + stretch.times[-1]
            for event in self.model.timed:
                if stop in event_times(event):
                    self.state = after_action(self.model, event.action, self.state)
        return stretches

    def holds(self, event: ConditionalEvent, state: list[float]) -> bool:
        people = sum(state[places(self.model, event.compartment)])
        return people > event.level if event.above else people < event.level

    def fire_conditional_events(self) -> None:
        """Goes round until nothing changes, since an event may undo its own condition."""
        while True:
            before = self.held
            self.held = [self.holds(event, self.state) for event in self.model.conditional]
            if self.held == before:
                return
            for event, was_true, is_true in zip(self.model.conditional, before, self.held, strict=True):
                if is_true and not was_true:
                    self.state = after_action(self.model, event.action, self.state)

    def choose_side(self, now: float, stop: float) -> Side:
        if self.model.threshold is None:
            return Side.BELOW
        ratio = sum(self.state[self.sick]) / self.model.threshold.level
        if abs(ratio - 1) > 10 * MARGIN:
            return Side.ABOVE if ratio > 1 else Side.BELOW
        # On the threshold: take back the margin, and go where the two sides push.
        self.state[self.sick] = [people / ratio for people in self.state[self.sick]]
        off, on = Equations(self.model, now, stop, Side.BELOW).drifts(0.0, self.state)
        if off > 0 > on:
            return Side.SLIDING
        return Side.ABOVE if off > 0 else Side.BELOW

    def must_stop(self, equations: Equations, elapsed: float, state: list[float]) -> bool:
        for event, was_true in zip(self.model.conditional, self.held, strict=True):
            if self.holds(event, state) != was_true:
                return True
        if self.model.threshold is None:
            return False
        level = self.model.threshold.level
        if equations.side is Side.SLIDING:
            off, on = equations.drifts(elapsed, state)
            return off < -MARGIN * level or on > MARGIN * level
        excess = sum(state[self.sick]) / level - 1
        return excess > MARGIN if equations.side is Side.BELOW else excess < -MARGIN

    def advance(self, equations: Equations, length: float) -> Stretch:
        """Steps until the length is covered, or a condition or the side of the threshold changes."""
        self.state[FIRST_TOTAL:] = [0.0] * len(TOTALS)  # So that a total in a trough is not a difference of large ones
        # LSODA's own first step is far too long where people start to arrive in a compartment that is all but empty.
        smallest = min(1.0, *self.state[self.infected])
        first_step = min(length, 1e-11 * math.sqrt(max(smallest, INFECTED_ATOL)))

        def derivative(elapsed: float, state: Any) -> list[float]:
            return equations.derivative(elapsed, state.tolist())

        stepper = LSODA(derivative, 0.0, self.state, length, first_step, rtol=self.tolerance, atol=self.atol)
        stretch = Stretch(equations, [0.0], [list(self.state)])
        stopped = False
        while stepper.status == "running" and not stopped:
            if stretch.curves and len(stretch.curves) % STEPS_BETWEEN_LOOKS == 0 and self.is_crawling(stepper):
                stepper = BDF(derivative, stepper.t, stepper.y, length, rtol=self.tolerance, atol=self.atol)
            stepper.step()
            self.steps += 1
            if stepper.status == "failed" or self.steps > MOST_STEPS:
                raise Unsolved(f"SciPy gave up at {equations.start + stepper.t} after {self.steps} steps")
            curve = stepper.dense_output()
            elapsed, state = stepper.t, stepper.y.tolist()
            stopped = self.must_stop(equations, elapsed, state)
            if stopped:
                elapsed = first_time(partial(self.must_stop_on, equations, curve), stepper.t_old, elapsed)
                state = curve(elapsed).tolist()
            stretch.times.append(elapsed)
            stretch.states.append(state)
            stretch.curves.append(curve)
        return stretch

    def is_crawling(self, stepper: Any) -> bool:
        """Whether LSODA's steps are as long as the fastest rate lets an explicit method take, and no longer."""
        fastest = max(self.model.onset or 0, self.model.discharge, 3 * self.model.migration)
        return isinstance(stepper, LSODA) and 0.05 < stepper.step_size * fastest < 3 and stepper.step_size < 1e-3

    def must_stop_on(self, equations: Equations, curve: Any, elapsed: float) -> bool:
        return self.must_stop(equations, elapsed, curve(elapsed).tolist())


def top_of_step(stretch: Stretch, name: str, step: int) -> tuple[float, float]:
    low, high = stretch.times[step : step + 2]
    found = minimize_scalar(
        lambda elapsed: -stretch.output(name, step, elapsed),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-4 * (high - low)},
    )
    return stretch.equations.start + found.x, -found.fun


def samples(stretches: list[Stretch], name: str) -> list[tuple[float, float]]:
    """Times and values at the ends of the steps, and at the top of the steps beside each stretch's highest."""
    points = []
    for stretch in stretches:
        values = []
        for elapsed, state in zip(stretch.times, stretch.states, strict=True):
            values.append(stretch.equations.output(name, elapsed, state))
            points.append((stretch.equations.start + elapsed, values[-1]))
        highest = values.index(max(values))
        for step in (highest - 1, highest):
            if 0 <= step < len(stretch.curves):
                points.append(top_of_step(stretch, name, step))
    return points


def peak_time(stretches: list[Stretch], name: str) -> float | None:
    points = samples(stretches, name)
    time, peak = max(points, key=lambda point: point[1])
    for other_time, value in points:
        if value > peak * (1 - NUDGE) and abs(other_time - time) > 0.02 * time:
            return None  # The peak is flat, or has a rival
    return time


def crossing(stretches: list[Stretch], outcome: Outcome, level: float) -> float:
    def is_past(value: float) -> bool:
        return value >= level if outcome.upward else value <= level

    def is_past_in(stretch: Stretch, step: int, elapsed: float) -> bool:
        return is_past(stretch.output(outcome.output, step, elapsed))

    was_past = True  # To start beyond the level is not to cross it
    for stretch in stretches:
        for index, (elapsed, state) in enumerate(zip(stretch.times, stretch.states, strict=True)):
            past = is_past(stretch.equations.output(outcome.output, elapsed, state))
            if past and not was_past:
                if index == 0:  # An event jumped over the level
                    return stretch.equations.start
                within = first_time(partial(is_past_in, stretch, index - 1), stretch.times[index - 1], elapsed)
                return stretch.equations.start + within
            was_past = past
    return math.nan


def relative_error(value: float, reference: float) -> float:
    """A crossing that never happens is NaN, and agrees only with another such."""
    if value == reference or (math.isnan(value) and math.isnan(reference)):
        return 0.0
    if reference == 0 or math.isnan(value) or math.isnan(reference):
        return math.inf
    return abs(value / reference - 1)


def read_outcome(stretches: list[Stretch], outcome: Outcome) -> float | None:
    """None for a time that is ill-conditioned."""
    window = [stretch for stretch in stretches if outcome.start <= stretch.equations.start < outcome.stop]
    if outcome.kind == "total":
        return sum(stretch.states[-1][FIRST_TOTAL + TOTALS.index(outcome.output)] for stretch in window)
    if outcome.kind == "value":
        last = window[-1]
        return last.equations.output(outcome.output, last.times[-1], last.states[-1])
    if outcome.kind == "peak":
        return max(value for _, value in samples(window, outcome.output))
    if outcome.kind == "peak_time":
        return peak_time(window, outcome.output)
    time = crossing(window, outcome, outcome.level)
    for factor in (1 - NUDGE, 1 + NUDGE):
        if relative_error(crossing(window, outcome, outcome.level * factor), time) > 1e-3:
            return None  # The output only grazes the level
    return time


def reference_outcomes(model: Model, tolerance: float) -> dict[str, float]:
    """Each outcome by name, without the times that are ill-conditioned."""
    stretches = Solver(model, tolerance).solve()
    values = {}
    for outcome in model.outcomes:
        value = read_outcome(stretches, outcome)
        if value is not None:
            values[outcome.name] = value
    return values
