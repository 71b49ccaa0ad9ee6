"""diffrax under jit and vmap, in float64, on the equations of the exported C model.

For each method it finds the loosest tolerance at which every draw agrees with the reference,
and prints the time that the fastest takes, without compilation. Later rounds reuse that setting.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

os.environ["JAX_ENABLE_X64"] = "1"

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

FUNCTIONS: dict[str, Any] = {
    "exp": jnp.exp,
    "log": jnp.log,
    "fmin": jnp.minimum,
    "fmax": jnp.maximum,
    "careful": False,
    "times": lambda _careful, a, b: a * b,
    "over": lambda _careful, a, b: a / b,
    "less": lambda a, b: jnp.where(a < b, 1.0, 0.0),
    "choose": lambda test, yes, no: jnp.where(test != 0, yes, no),
}
METHODS = ("Tsit5", "Bosh3")
# Draws advance in lockstep under vmap, and small batches stay in the cache.
BATCHES = (16, 64, 256)


def translate(source: str, name: str, result: str) -> Callable[..., jax.Array]:
    """One of the C functions. Its statements are Python too, without their types and semicolons."""
    found = re.search(rf"void {name}\(.*?\) {{\n(.*?)\n}}", source, re.DOTALL)
    if found is None:
        raise ValueError(f"model.c has no function {name}")
    lines = [line.strip().removeprefix("const double ").rstrip(";") for line in found[1].splitlines()]
    code = compile("\n".join(lines), name, "exec")

    def function(**arguments: Any) -> jax.Array:
        values: dict[int, Any] = {}
        exec(code, {**FUNCTIONS, **arguments, result: values})  # noqa: S102
        return jnp.stack([jnp.asarray(values[at], jnp.float64) for at in range(len(values))])

    return function


def solver_for(source: str, method: Any) -> Callable[[Any, float], jax.Array]:
    setup = translate(source, "setup", "y0")
    slopes = translate(source, "slopes_with", "dy")
    outputs = translate(source, "outputs", "out")
    times = 1990.5 + jnp.arange(24.0)

    def one_draw(row: jax.Array, tolerance: float) -> jax.Array:
        coefficients: dict[int, Any] = {}
        start = setup(p=row, c=coefficients)
        solved = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, c: slopes(t=t, y=y, c=c)),
            method,
            t0=1990.0,
            t1=2013.5,
            dt0=0.05,
            y0=start,
            args=coefficients,
            saveat=diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance / 10),
            throw=False,
        )
        return jax.vmap(lambda t, y: outputs(t=t, y=y, c=coefficients))(times, solved.ys).T.ravel()

    batched: Callable[[Any, float], jax.Array] = jax.jit(jax.vmap(one_draw, in_axes=(0, None)))
    return batched


def run(solve: Callable[[Any, float], jax.Array], draws: np.ndarray, tolerance: float, batch: int) -> np.ndarray:
    return np.concatenate([solve(draws[at : at + batch], tolerance) for at in range(0, len(draws), batch)])


def timed(solve: Callable[[Any, float], jax.Array], draws: np.ndarray, tolerance: float, batch: int) -> float:
    run(solve, draws[:batch], tolerance, batch)
    began = time.perf_counter()
    run(solve, draws, tolerance, batch)
    return time.perf_counter() - began


def best_setting(source: str, draws: np.ndarray, reference: np.ndarray, agreement: float) -> list[Any]:
    """The method, tolerance, batch size and error of the fastest that agrees."""
    settings = []
    for method in METHODS:
        solve = solver_for(source, getattr(diffrax, method)())
        for tolerance in 10 ** np.arange(-4, -9, -0.5):
            error = np.abs(run(solve, draws, tolerance, BATCHES[1]) / reference - 1).max()
            if error <= agreement:
                break
        settings += [(timed(solve, draws, tolerance, batch), [method, tolerance, batch, error]) for batch in BATCHES]
    return min(settings)[1]


def main() -> None:
    folder, count, agreement = Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[4])
    draws, reference = (np.fromfile(folder / f"{name}.bin").reshape(count, -1) for name in ("draws", "reference"))
    source, kept = (folder / "model.c").read_text(), folder / "diffrax.json"
    if not kept.exists():
        kept.write_text(json.dumps(best_setting(source, draws, reference, agreement)))
    method, tolerance, batch, error = json.loads(kept.read_text())
    seconds = timed(solver_for(source, getattr(diffrax, method)()), draws, tolerance, batch)
    print(f"diffrax, {method}, tolerance {tolerance:.2g}\t{1000 * seconds / count}\t{error}")


if __name__ == "__main__":
    main()
