"""Draws a random model, and outcomes to read from it, from a seed.

A model is only a description. `random_text` writes it for epical, and `random_equations` builds it for SciPy.
People pass from S through E (if there is a latent stage) to I, then by two junctions to R, Q or S. V is vaccinated.
"""

import math
from dataclasses import dataclass
from random import Random

# Times are multiples of this, so that pulses, events and readings often coincide, and do so exactly in binary.
TICK = 0.125


@dataclass(frozen=True)
class Pulse:
    shape: str  # gaussian, cosine, box or window; cosine and window repeat
    acts_on: str  # transmission, imports or vaccination
    time: float  # The centre of a gaussian or cosine, and the opening of a box or window
    width: float
    period: float
    height: float


@dataclass(frozen=True)
class Threshold:
    """A switch that is on while sum(I) > level. `isolate` and `distance` can slide; `overwhelm` pushes away."""

    effect: str
    level: float
    strength: float


@dataclass(frozen=True)
class Action:
    kind: str  # vaccinate_share, vaccinate_number, import, cull, age or lock
    amount: float


@dataclass(frozen=True)
class TimedEvent:
    first: float
    period: float | None
    until: float
    action: Action


@dataclass(frozen=True)
class ConditionalEvent:
    compartment: str
    above: bool
    level: float
    action: Action


@dataclass(frozen=True)
class Outcome:
    kind: str  # total, value, peak, peak_time or crossing
    output: str
    start: float
    stop: float  # Also the time of a value
    level: float = 0.0
    upward: bool = True

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.output}"


@dataclass(frozen=True)
class Model:
    end: float
    sizes: list[float]  # People in each stratum
    first_cases: float
    contact: list[list[float]]
    transmission: float
    seasonality: float
    onset: float | None  # None where there is no latent stage
    recovery: float
    referred: list[float]  # The share of each stratum that the first junction sends to the second
    beds: float | None  # Referrals are rationed while more than this many are sick
    admitted: float
    discharge: float
    waning: float
    turnover: float
    migration: float
    lock_effect: float
    pause: tuple[float, float] | None  # Transmission all but stops between these times, which digs a trough
    pulses: list[Pulse]
    threshold: Threshold | None
    timed: list[TimedEvent]
    conditional: list[ConditionalEvent]
    outcomes: list[Outcome]


def uniform(random: Random, low: float, high: float) -> float:
    """Four digits keep a failing model easy to read."""
    return float(f"{random.uniform(low, high):.4g}")


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.4g}")


def tick(random: Random, low: float, high: float) -> float:
    return TICK * random.randint(math.ceil(low / TICK), math.floor(high / TICK))


def draw_pulse(random: Random, end: float, recovery: float) -> Pulse:
    shape = random.choice(["gaussian", "cosine", "box", "window"])
    acts_on = random.choice(["transmission", "imports", "vaccination"])
    width = log_uniform(random, 1e-4, 0.1)
    # The area is drawn, not the height, so that stepping over even the narrowest pulse changes the outcomes.
    if acts_on == "transmission":
        area = random.uniform(0.1, 1) / recovery
    elif acts_on == "imports":
        area = log_uniform(random, 0.01, 100)
    else:
        area = random.uniform(0.05, 0.7)
    time = tick(random, TICK, 0.8 * end)
    return Pulse(shape, acts_on, time, width, tick(random, 1, 3), float(f"{area / width:.4g}"))


def draw_threshold(random: Random, people: float, recovery: float, latent: bool) -> Threshold:
    # Distancing reaches I only through E, if there is one. That rings and has no equivalent control to compare with.
    effect = random.choice(["isolate", "overwhelm"] if latent else ["isolate", "distance", "overwhelm"])
    if effect == "isolate":
        strength = log_uniform(random, 0.5 * recovery, 30 * recovery)
    elif effect == "distance":
        strength = uniform(random, 0.4, 0.95)
    else:
        strength = uniform(random, 0.1, 0.6)
    return Threshold(effect, log_uniform(random, 1e-3 * people, 0.1 * people), strength)


def draw_timed_event(random: Random, end: float, people: float, may_import: bool) -> TimedEvent:
    actions = [
        Action("vaccinate_share", uniform(random, 0.05, 0.7)),
        Action("vaccinate_number", log_uniform(random, 0.01 * people, 0.5 * people)),  # At times more than there are
        Action("age", uniform(random, 0.1, 0.9)),
        Action("lock", random.choice([0.0, 0.5, 1.0])),
    ]
    if may_import:
        actions.append(Action("import", log_uniform(random, 0.1, 0.02 * people)))
    first = tick(random, TICK, 0.8 * end)
    period = tick(random, 0.75, 3) if random.random() < 0.5 else None
    return TimedEvent(first, period, tick(random, first, end), random.choice(actions))


def draw_conditional_events(random: Random, people: float) -> list[ConditionalEvent]:
    events = []
    level = log_uniform(random, 3e-3 * people, 0.1 * people)
    response = random.choice(["none", "none", "lockdown", "cull"])
    if response == "lockdown":
        events.append(ConditionalEvent("I", True, level, Action("lock", 1.0)))
        events.append(ConditionalEvent("I", False, log_uniform(random, 1e-3 * level, 0.3 * level), Action("lock", 0.0)))
    elif response == "cull":
        events.append(ConditionalEvent("I", True, level, Action("cull", uniform(random, 0.7, 0.99))))
    if random.random() < 0.2:
        campaign = Action("vaccinate_share", uniform(random, 0.2, 0.5))
        events.append(ConditionalEvent("S", True, uniform(random, 0.4 * people, 0.9 * people), campaign))
    return events


def draw_outcomes(random: Random, end: float, people: float, timed: list[TimedEvent]) -> list[Outcome]:
    # Off the ticks, since the docs leave open which side of a jump belongs to a window that begins on it.
    start = tick(random, 0, 0.5 * end) + 0.0371
    stop = tick(random, 0.7 * end, end) - 0.0213
    # They do say that a reading at an event comes before it.
    reading = random.choice(timed).first if timed else tick(random, TICK, end)
    level = log_uniform(random, 1e-5 * people, 0.05 * people)
    return [
        Outcome("total", "incidence", 0.0, end),
        Outcome("total", "sick", start, stop),
        Outcome("total", "isolated", 0.0, end),
        Outcome("value", "sick", 0.0, end),
        Outcome("value", "sick_in_last", 0.0, tick(random, TICK, end)),
        Outcome("value", "susceptible", 0.0, reading),
        Outcome("value", "in_care", 0.0, stop),
        Outcome("value", "doses_given", 0.0, end),
        Outcome("peak", "sick", 0.0, end),
        Outcome("peak", "incidence", start, stop),
        Outcome("peak_time", "sick", start, end),
        Outcome("crossing", "sick", start, end, level, random.random() < 0.6),
    ]


def draw_model(seed: int) -> Model:
    random = Random(seed)
    end = tick(random, 4, 8)
    strata = random.randint(1, 3)
    scale = log_uniform(random, 1e3, 1e7)
    sizes = [uniform(random, 0.3 * scale, scale) for _ in range(strata)]
    people = sum(sizes)
    recovery = log_uniform(random, 2, 25)
    latent = random.random() < 0.5

    pause = None
    if random.random() < 0.4:
        begins = tick(random, TICK, 0.3 * end)
        pause = (begins, begins + tick(random, 0.2 * end, 0.45 * end))

    conditional = draw_conditional_events(random, people)
    # An import that sets off a cull would make a peak that lasts no time, which the docs do not define.
    may_import = all(event.action.kind != "cull" for event in conditional)
    timed = [draw_timed_event(random, end, people, may_import) for _ in range(random.randint(0, 3))]

    return Model(
        end=end,
        sizes=sizes,
        first_cases=log_uniform(random, 1e-7 * people, 1e-3 * people),
        contact=[[uniform(random, 0.3, 1.7) for _ in sizes] for _ in sizes],
        transmission=log_uniform(random, 1.5 * recovery, 8 * recovery),
        seasonality=random.choice([0.0, uniform(random, 0.05, 0.4)]),
        onset=log_uniform(random, 5, 1e5) if latent else None,
        recovery=recovery,
        referred=[uniform(random, 0.05, 0.6) for _ in sizes],
        beds=log_uniform(random, 1e-3 * people, 0.1 * people) if random.random() < 0.3 else None,
        admitted=uniform(random, 0.3, 0.95),
        discharge=log_uniform(random, 0.1, 1e5),
        waning=log_uniform(random, 0.02, 2),
        turnover=log_uniform(random, 1e-3, 0.1),
        migration=log_uniform(random, 1e-3, 1e4),
        lock_effect=uniform(random, 0.5, 0.95),
        pause=pause,
        pulses=[draw_pulse(random, end, recovery) for _ in range(random.randint(0, 3))],
        threshold=draw_threshold(random, people, recovery, latent) if random.random() < 0.55 else None,
        timed=timed,
        conditional=conditional,
        outcomes=draw_outcomes(random, end, people, timed),
    )
