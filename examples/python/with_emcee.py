"""emcee samples the boarding school's posterior, and epical solves all its walkers in one call."""

import emcee
import epical
import numpy as np
from numpy.typing import NDArray

DAYS = np.arange(1, 15)
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])  # BMJ, 4 March 1978
LEAST, MOST = np.array([0.5, 0.1]), np.array([4.0, 1.5])

model = epical.Model("boarding-school", ["beta", "gamma"], outputs="in_bed", times=DAYS)


def log_posterior(walkers: NDArray[np.float64]) -> NDArray[np.float64]:
    """Poisson counts, with flat priors."""
    expected = model(walkers.clip(LEAST, MOST))[:, :, 0]
    is_inside = ((LEAST < walkers) & (walkers < MOST)).all(axis=1)
    return np.where(is_inside, (IN_BED * np.log(expected) - expected).sum(axis=1), -np.inf)


start = np.random.default_rng(1).normal([1.7, 0.45], 0.01, size=(64, 2))
sampler = emcee.EnsembleSampler(64, 2, log_posterior, vectorize=True)
sampler.run_mcmc(start, 600)
for name, draws in zip(model.parameters, sampler.get_chain(discard=200, flat=True).T, strict=True):
    print(f"{name} {draws.mean():.3f} ± {draws.std():.3f}")
