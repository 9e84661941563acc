# The same simulated cohort against consciousness, with the drug itself beside the indices.
manifest: data/recordings.csv
input: {rate: 125, unit: µV}
reference: consciousness
drug: {agent: propofol, unit: µg/ml}
sweep: {m: [2], r: [0.2], n: [1024]}
indices:
  compare: [sef95, median_frequency, permutation_entropy]
  effect_site: {ke0: 0.46}  # per minute; here the simulation's typical value
