# PK by phase, in a simulated cohort. Run simulate.py first.
manifest: data/recordings.csv
input: {rate: 125, unit: µV}
drug: {agent: propofol, unit: µg/ml}
sweep: {m: [2], r: [0.2], n: [1024]}
indices:
  compare: [sef95, median_frequency, permutation_entropy]

sensitivity:  # wake_test, incision and pump_off are columns of the manifest
  - name: Induction
    window: {start: drug, end: wake_test}
  - name: Maintenance
    window: {start: incision, end: pump_off}
  - name: Emergence
    window: {start: pump_off}
