# Does an index mean the same at every age, and in both sexes? See docs/covariates.md.
covariates: [age, sex]

simulation:  # replace this section with your manifest
  patients: 30
  minutes: 45
  age_effect: 0.15  # C50 falls by 15% in ten years. Sex has no effect.

sweep: {m: [2], r: [0.2], n: [1024]}
indices:
  compare: [sef95, bis]
