"""Whether the intervals and tests keep their promises, in seeded simulations.

Name parts to run only those. Each rate is followed by its Monte Carlo standard error.
"""

import argparse
import time
import zlib

import numpy as np
from calibrations import (
    agreements,
    covariates,
    curves,
    interaction,
    lags,
    means,
    model_checks,
    people,
    pooling,
    population,
    states,
    swaps,
    training,
    verdicts,
)

PARTS = {
    part.__name__: part
    for part in (
        means.means,
        means.held_out,
        means.held_out_ke0,
        means.noise,
        swaps.swapped_model,
        swaps.swapped_trend,
        swaps.swapped_start,
        swaps.swapped_power,
        states.swapped_states,
        pooling.pooled_epochs,
        pooling.pooled_states,
        pooling.pooled_bootstrap,
        pooling.pooled_sweep,
        pooling.cut_off,
        curves.response_curve,
        training.swapped_trained,
        training.fold_offsets,
        people.repeats,
        people.sample_size,
        lags.lags,
        agreements.agreements,
        covariates.covariate_slopes,
        covariates.covariate_family,
        covariates.covariate_ke0,
        covariates.covariate_adjusted,
        verdicts.verdicts,
        verdicts.largest,
        population.table1,
        population.mixed_model,
        population.sandwich,
        model_checks.model_checks,
        model_checks.shrinkage,
        interaction.second_c50,
        interaction.recorded_twice,
        interaction.level_shift,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in names:
        print(f"== {name}")
        start = time.process_time()
        PARTS[name](np.random.default_rng(zlib.crc32(name.encode())))
        print(f"({time.process_time() - start:.0f} s of CPU)\n")
