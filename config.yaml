# The defaults: the study of Bruhn, Röpcke and Hoeft (2000), on a simulated cohort.
# Your own config holds only what differs. Paths in it are relative to it.

manifest: null  # table of patient,eeg,trends (docs/inputs.md); null: the simulated cohort
awake: null  # manifest of awake recordings, which give E0; null: from each patient's awake start
on_unreadable: stop  # or exclude: go on without that patient, and list them in the report

reference: effect_site  # or consciousness (the manifest's loc and roc), or a recorded trend such as bis
reference_trend:  # used when the reference is not the effect site
  delay_s: null  # by which the trend trails the EEG; null: its delay as an index, or 30 for bis
  direction: null  # falls or rises as anesthesia deepens; null: that of a known scale
  kind: null  # continuous, or assessments for a score taken at single moments; null: continuous
  words: []  # of a score that is written in words, from awake to deep
  window_s: 60  # an assessment, or a change of consciousness, takes its index from within this

window:  # what is scored; Ce keeps its earlier history (docs/routine.md)
  start: start  # the manifest's column with that time, or drug: when the drug first appears
  end: end  # the same, for the end
  after_min: null  # minutes to wait after that start; null: an induction by another drug is left out

covariates: []  # columns of the manifest, such as [age, sex] (docs/covariates.md)
adjust_for: []  # columns that each covariate's effect is adjusted for, such as [sex, bmi]

drug:
  agent: desflurane
  unit: vol%  # of the concentration: vol%, kPa, MAC, µg/ml or any other
  model: null  # marsh, schnider, eleveld or minto: the concentration comes from doses (docs/drugs.md)
  strength: null  # of the syringe, such as 10 mg/ml, for doses in ml
  opioids: null  # were given too, which only Eleveld asks; null: as the manifest or the doses say

second_drug:  # given with the first, as an opioid or an induction bolus is (docs/second-drug.md)
  agent: null  # null: there is none; the next four keys are as those of `drug`
  unit: null
  model: null
  strength: null
  opioids: null
  ke0: null  # per minute, and never fitted; null: the published one of its kinetic model or gas

input:  # how to read the files; each key can also be a manifest column (docs/inputs.md)
  channels: []  # labels, positions from 1, or pairs such as Fp1-Fz; empty: those that look like EEG
  rate: null  # Hz, for files with neither a rate nor times
  unit: null  # V, mV, µV or nV; null: as the file says, or µV
  scale: null  # µV per value, for raw converter counts; it overrides unit
  missing: []  # numbers that mean "no value" in a table
  eeg_missing: []  # numbers that mean "no sample" in the EEG, in the file's own unit
  trend_names: {}  # the file's name for a trend, as in {concentration: etDES}
  trend_interval: null  # s between the values of trends without times
  trend_time_unit: null  # ms, s, min or h; null: as the header says, or s
  time_column: null  # its name, if it is not a usual one
  offset: null  # s added to the trends' times to put them on the EEG's clock
  dose_offset: null  # the same, for a file of doses
  dose_unit: null  # of doses whose file states none, as NONMEM's: mg, µg, mg/kg or ml
  dose_time_unit: null  # s, min or h; null: as trend_time_unit
  ignore_columns: []  # of a table, which say nothing about its doses or observations
  between_samples: null  # linear, or hold for settings noted only when they changed; null: as they look
  encoding: null  # code page of text that is not Unicode; null: cp1252
  decimal: null  # "." or ",", where a number can be read two ways
  check_ranges: true  # drop a lone impossible value, and refuse many
  date_order: null  # dmy, mdy or ymd, where a date can be read two ways

signal:
  rate: 125  # Hz; other rates are resampled to this
  band: [0.5, 32]  # Hz
  filter_order: 4  # of the zero-phase Butterworth filter
  resolution_uv: 0.1  # samples are rounded to this after filtering; 0: not rounded
  bridge_gaps_s: 0  # an epoch may reach across gaps up to this long, at most 5; 0: never

rejection:  # docs/artifacts.md
  enabled: true  # false: only missing samples and the manifest's `exclude` reject an epoch
  flat_uv: 0.3  # a second with a lower SD is flat
  clipped_s: 0.04  # time on the amplifier's rail, within about a second
  noise_uv: 4  # RMS at 35-45 Hz, above which a sudden burst is cautery or like noise
  amplitude_uv: 300  # the largest plausible filtered sample
  blink_ratio: 8  # a slow peak over the alpha activity around it; null: blinks are kept
  pop_ratio: 8  # a sudden jump over the fast activity around it; null: electrode pops are kept
  movement_ratio: 6  # a swing over the usual amplitude; null: movement is kept
  marked_bad: true  # reject the periods that the EEG file itself marks as bad
  skip_share: 0.5  # of its span, which an epoch may skip as marked; 0: any mark rejects it

smoothing:
  epochs: 7  # centred moving average; odd; 1: none
  seconds: null  # if given, replaces epochs, so that every N is smoothed over the same time

sweep:
  m: [1, 2, 3]  # template lengths
  r: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]  # tolerances, in SDs of the epoch
  n: [256, 512, 1024, 2048]  # epoch lengths, in samples
  form: paper  # the paper's appendix, or pincus
  fan_out: [m, r, n]  # on one machine, the axes that become separate jobs; [n] is quicker, with the same tables
  batch_size: null  # patients in one job; null: 50, or 200 without EEG; on a cluster, by their work

primary:  # the configuration that is compared with other indices; computed even if off the grid
  m: 2
  r: 0.2
  n: 1024

indices:  # docs/indices.md
  compare:  # the built-in ones that are scored beside ApEn
    - sef95
    - bis
    - median_frequency
    - sample_entropy
    - permutation_entropy
    - spectral_entropy
    - lempel_ziv
    - suppression_ratio
    - compensated_sef95
    - power_fast_slow
    - spectral_slope
    - higuchi_dimension
    - shannon_entropy
  custom: []  # your own functions and recorded trends
  lead: null  # the index that the others are tested against; null: ApEn, or without EEG the first
  bis:
    delay_s: 0  # by which it trails the EEG
    baseline: null  # its value without drug, such as 97; null: as docs/methods.md says
  effect_site:  # the drug's own Ce as an index, against a clinical state (docs/studies.md)
    ke0: null  # per minute, chosen beforehand; null: it is not scored
  # Below, a list in place of a number is swept, and its first value is the primary one.
  sample_entropy:
    m: 2
    r: 0.2  # SDs
  permutation_entropy:
    order: 3  # samples in a pattern
    delay: 1  # samples between them
    tie_uv: null  # samples that differ by less are tied, such as 0.5; null: none are
  suppression:
    threshold_uv: 5  # the EEG is suppressed while within ± this
    shortest_s: 0.5  # for at least this long
  power_fast_slow:
    band: [1, 47]  # Hz
    fast_from_hz: 40  # where the fast part of the band begins
  spectral_slope:
    band: [1, 40]  # Hz
  higuchi_dimension:
    k_max: 8  # the longest stride, in samples
  shannon_entropy:
    bin_uv: 1  # width of the histogram's bins
  # These are computed only if `compare` lists them.
  beta_ratio:
    band: [11, 47]  # Hz
    slow_to_hz: 20  # where the slow part of the band ends
    fast_from_hz: 30
  weighted_median_frequency:
    band: [8, 30]  # Hz
    exponent: 0.4  # of the amplitude spectrum
  band_power:  # for alpha_power, relative_alpha_power and their kin
    band: [1, 30]  # Hz; a relative power is a share of this
    delta: [1, 4]  # Hz
    theta: [4, 8]  # Hz
    alpha: [8, 12]  # Hz
    beta: [12, 30]  # Hz

model:
  ke0: null  # per minute, or published: it is fixed; null: it is fitted (docs/methods.md)
  bounds:  # a fit that ends on one is flagged
    ke0: [0.02, 10]  # per minute
    c50: [0.05, 20]  # times the mean concentration at the patient's scored epochs
    gamma: [0.1, 20]  # the curve's steepness
  initial_ce: first  # Ce starts at the first recorded concentration, or at zero
  longest_gap_s: 300  # epochs in a longer gap of the concentration record are not scored
  clean_gas: true  # drop spikes and calibration zeros, if the unit is vol%, kPa, mmHg or MAC

statistics:
  fewest_epochs: 10  # a patient with fewer scored epochs has no PK
  resolved_share: 0.05  # pk_resolved counts pairs whose Ce differ by this share of the mean Ce
  seed: 2000  # of every random sample in the statistics
  resamples: 2000  # bootstrap samples for PK, and sign changes for "as good as the best"
  population_resamples: 200  # bootstrap samples for Table 1; 0: no intervals
  sandwich_from: 100  # patients from which Table 1 needs no bootstrap; null: always resample
  covariate_level: null  # of the reference, at which patients are compared; null: one that most reach

agreement: []  # pairs on one scale, as in [[psi, bis]]; the second can be the reference trend

sensitivity: []  # standard (band, smoothing, rejection), or named changes (docs/settings.md)

figures:
  formats: [png, pdf]  # any of png, pdf, svg, tiff and eps; PNG is always written, for the report
  column_mm: [85, 174]  # the journal's widths of one and of two columns
  font: DejaVu Sans  # or another TrueType font of this machine, such as Arial
  vector_pages_up_to: 50  # with more patients, their pages are PNG only; null: no limit
  dpi: 300  # of PNG and TIFF files
  patient: null  # shown in Figures 1 and 2; null: the one with the median PK

simulation:  # used without a manifest
  seed: 1
  patients: 12  # under cycles of desflurane
  minutes: 90  # of each patient's recording
  volunteers: 12  # awake; 0: E0 is fitted
  volunteer_minutes: 5  # of each volunteer's recording
  age_effect: null  # share by which C50 falls in ten years; null: the cohort has no covariates

vitaldb:  # used if cases or a filter are given (docs/vitaldb.md)
  accept_terms: false  # true once you have accepted the data use agreement
  cases: []  # ids
  filter: []  # conditions on the clinical table, such as "age < 65"
  count: 12  # cases that a filter takes
  eeg: true  # false: a study of BIS and other recorded indices alone
  url: https://api.vitaldb.net  # or a mirror
  cache: null  # folder that keeps downloads for other runs; null: the results folder
  retries: 4  # of each download
  retry_wait: 2  # s before the first retry; it then doubles
