manifest: data/cohort.csv
awake: data/awake.csv
covariates: [age]
sweep: {m: [1, 2], r: [0.2], n: [1024], fan_out: [n]}
indices:
  compare: [sef95, bis, median_frequency]
  custom:
    - {name: spread, function: spread.py:spread, direction: rises, bears_joins: true}
    - {name: both, model: linear, features: [apen, sef95]}
agreement: [[sef95, median_frequency]]
model: {within_range: true}
statistics: {resamples: 200, population_resamples: 10}
figures: {dpi: 60}
sensitivity: {unsmoothed: {smoothing: {epochs: 1}}}
