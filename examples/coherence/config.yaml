# An index of two channels, on the simulated cohort. Add a manifest to use your recordings.
# The simulator was not built to imitate coherence, so this shows the method only.
indices:
  compare: [sef95, bis, median_frequency]
  custom:
    - name: alpha_coherence
      label: Alpha coherence
      function: coherence.py:alpha_coherence
      takes: recording
      direction: rises  # as anesthesia deepens
      range: [0, 1]

sweep: {m: [2], r: [0.2], n: [1024]}
