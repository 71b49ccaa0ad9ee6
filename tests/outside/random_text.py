"""Writes a random model as a model file and a study."""

import math

from random_models import Action, Model, Pulse


def pulse_formula(pulse: Pulse) -> str:
    if pulse.shape == "gaussian":
        return f"{pulse.height} * exp(-((t - {pulse.time}) / {pulse.width})^2)"
    if pulse.shape == "cosine":
        cut = math.cos(math.pi * pulse.width / pulse.period)
        return f"{pulse.height / (1 - cut)} * max(0, cos(2 * pi * (t - {pulse.time}) / {pulse.period}) - {cut})"
    if pulse.shape == "box":
        return f"(if t >= {pulse.time} and t < {pulse.time + pulse.width} then {pulse.height} else 0)"
    return f"(if mod(t - {pulse.time}, {pulse.period}) < {pulse.width} then {pulse.height} else 0)"


def pulses_on(model: Model, target: str) -> str:
    return " + ".join(pulse_formula(pulse) for pulse in model.pulses if pulse.acts_on == target) or "0"


def by_stratum(values: list[float], index: str = "g") -> str:
    cases = [f"{index} == {stratum}: {value}" for stratum, value in enumerate(values)]
    return "{" + ", ".join(cases) + ", else: 0}"


def switch_formula(model: Model, effect: str) -> str:
    threshold = model.threshold
    if threshold is None or threshold.effect != effect:
        return "0"
    return f"if sum(I) > {threshold.level} then {threshold.strength} else 0"


def action_lines(action: Action, last: int) -> list[str]:
    amount = action.amount
    lines = {
        "vaccinate_share": [f"move S -> V share {amount}", f"set doses = doses + {amount} * sum(S)"],
        "vaccinate_number": [f"move S -> V number {amount}"],
        "import": [f"move in -> I[{last}] number {amount}"],
        "cull": [f"move I -> R share {amount}"],
        "age": [f"move R[{last}] -> S[0] share {amount}"],
        "lock": [f"set locked = {amount}"],
    }[action.kind]
    if action.kind == "age" and last > 0:
        lines.append(f"move any -> same[g + 1] share {amount} where g < {last}")
    return ["    " + line for line in lines]


def event_lines(model: Model) -> list[str]:
    last = len(model.sizes) - 1
    lines = []
    for number, timed in enumerate(model.timed):
        repeats = f" every {timed.period} until {timed.until}" if timed.period else ""
        lines.append(f"event timed{number} at {timed.first}{repeats}:")
        lines += action_lines(timed.action, last)
    for number, event in enumerate(model.conditional):
        comparison = ">" if event.above else "<"
        lines.append(f"event conditional{number} when sum({event.compartment}) {comparison} {event.level}:")
        lines += action_lines(event.action, last)
    return lines


def model_text(model: Model) -> str:
    last = len(model.sizes) - 1
    pause = f"if t >= {model.pause[0]} and t < {model.pause[1]} then 0.01 else 1" if model.pause else "1"
    rationing = f"min(1, {model.beds} / sum(I))" if model.beds else "1"
    contacts = []
    for other in range(last + 1):
        contacts.append(f"{by_stratum([row[other] for row in model.contact])} * I[{other}]")

    lines = [
        f"dimension g = 0..{last}",
        "compartment S[g], I[g], Q[g], R[g], V[g]" + (", E[g]" if model.onset else ""),
        "junction triage[g], care[g]",
        "variable locked, doses",
        f"parameter transmission = {model.transmission}, recovery = {model.recovery}",
        f"let size[g] = {by_stratum(model.sizes)}",
        "initial S = 0.98 * size",
        "initial R = 0.01 * size",
        "initial V = 0.01 * size",
        f"initial I[0] = {model.first_cases}",
        f"let season = 1 + {model.seasonality} * cos(2 * pi * t)",
        f"let paused = {pause}",
        f"let surge = {pulses_on(model, 'transmission')}",
        f"let imports = {pulses_on(model, 'imports')}",
        f"let vaccination = {pulses_on(model, 'vaccination')}",
        f"let distance = {switch_formula(model, 'distance')}",
        f"let isolate = {switch_formula(model, 'isolate')}",
        f"let overwhelm = {switch_formula(model, 'overwhelm')}",
        f"let beta = transmission * season * paused * (1 + surge) * (1 - {model.lock_effect} * locked)",
        f"let force[g] = beta * (1 - distance) * ({' + '.join(contacts)}) / sum(any)",
        f"flow infection: S -> {'E' if model.onset else 'I'} at force",
        "flow in -> I[0] at imports",
        "flow isolation: I -> Q at isolate",
        "flow I -> triage at recovery * (1 - overwhelm)",
        f"share triage -> care {by_stratum(model.referred)} * {rationing}",
        "share triage -> R rest",
        f"share care -> Q {model.admitted}",
        "share care -> S rest",
        f"flow Q -> R at {model.discharge}",
        f"flow R, V -> S at {model.waning}",
        "flow jab: S -> V at vaccination",
        "derivative doses = sum(jab)",
        f"flow any -> out at {model.turnover}",
        f"flow in -> S[g] at {model.turnover} * size[g]",
    ]
    if model.onset:
        lines.append(f"flow E -> I at {model.onset}")
    if last > 0:
        lines.append(f"flow any -> same[g + 1] at {model.migration} where g < {last}")
        lines.append(f"flow any -> same[g - 1] at {model.migration} where g > 0")
    lines += event_lines(model)
    lines += [
        "output incidence = sum(infection)",
        "output isolated = sum(isolation)",
        "output sick = sum(I)",
        f"output sick_in_last = I[{last}]",
        "output susceptible = sum(S)",
        "output in_care = sum(Q)",
        "output doses_given = doses",
    ]
    return "\n".join(lines) + "\n"


def study_text(model: Model) -> str:
    lines = ['model = "model.epi"', "[time]", "start = 0", f"end = {model.end}", "[outcomes]"]
    for outcome in model.outcomes:
        keys = [f'{outcome.kind} = "{outcome.output}"']
        if outcome.kind == "value":
            keys.append(f"at = {outcome.stop}")
        else:
            keys += [f"from = {outcome.start}", f"to = {outcome.stop}"]
        if outcome.kind == "crossing":
            keys += [f"level = {outcome.level}", f'direction = "{"up" if outcome.upward else "down"}"']
        lines.append(f"{outcome.name} = {{ {', '.join(keys)} }}")
    return "\n".join(lines) + "\n"
