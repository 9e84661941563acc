# Propofol with remifentanil, in a simulated cohort (docs/second-drug.md). Run simulate.py first.
manifest: data/recordings.csv  # its column doses names one table, of both drugs and all patients
drug: {agent: propofol, unit: µg/ml, model: schnider}
second_drug: {agent: remifentanil, unit: ng/ml, model: minto}
