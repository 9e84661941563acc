# An index that is trained on the sixteen patients of ../eeg-bis. README.md gives its result.
manifest: ../eeg-bis/recordings.csv
reference: bis
reference_trend:
  delay_s: 30  # BIS trails the EEG

input:  # as in ../eeg-bis/config.yaml
  channels: [EEG]
  rate: 125
  unit: µV
  trend_interval: 5
  missing: [-1]

sweep: {m: [2], r: [0.2], n: [1024]}

indices:
  compare:
    - sef95
    - median_frequency
    - permutation_entropy
    - spectral_entropy
    - suppression_ratio
    - power_fast_slow
  custom:
    - name: trained
      label: Trained index
      model: linear
      features:
        - apen
        - sef95
        - median_frequency
        - permutation_entropy
        - spectral_entropy
        - suppression_ratio
        - power_fast_slow
  lead: trained

agreement: [[trained, bis]]
