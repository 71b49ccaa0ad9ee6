"""diffrax under jit and vmap, in float64, on the equations of the exported C model.

For each method it finds the loosest tolerance at which every draw agrees with the reference,
and prints the time that it takes there, without compilation.
"""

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


def main() -> None:
    folder, count, agreement = Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[4])
    draws, reference = (np.fromfile(folder / f"{name}.bin").reshape(count, -1) for name in ("draws", "reference"))
    for method in (diffrax.Tsit5(), diffrax.Bosh3()):
        solve = solver_for((folder / "model.c").read_text(), method)
        for tolerance in 10 ** np.arange(-4, -9, -0.5):
            error = np.abs(run(solve, draws, tolerance, BATCHES[1]) / reference - 1).max()
            if error <= agreement:
                break
        seconds = []
        for batch in BATCHES:
            run(solve, draws[:batch], tolerance, batch)
            began = time.perf_counter()
            run(solve, draws, tolerance, batch)
            seconds.append(time.perf_counter() - began)
        print(f"diffrax, {type(method).__name__}, tolerance {tolerance:.2g}\t{1000 * min(seconds) / count}\t{error}")


if __name__ == "__main__":
    main()
