manifest: data/cohort.csv
awake: data/awake.csv
sweep: {m: [1, 2], r: [0.2], n: [1024], fan_out: [n]}
indices:
  compare: [sef95, bis, permutation_entropy]
  permutation_entropy: {order: 4, delay: 2}
statistics: {resamples: 200, population_resamples: 10}
figures: {dpi: 60}
sensitivity: {unsmoothed: {smoothing: {epochs: 1}}}
