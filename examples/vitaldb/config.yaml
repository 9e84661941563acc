# Twelve gynecologic operations under desflurane, from the VitalDB open data set.
#
# 1. Read the data use agreement at https://vitaldb.net/dataset.
# 2. If you accept it, set accept_terms to true below.
# 3. Run: apensweep run examples/vitaldb/config.yaml --out results/desflurane
#
# docs/vitaldb.md explains how to choose other cases or another drug.

drug:
  agent: desflurane
  unit: kPa

vitaldb:
  accept_terms: false
  # Chosen by their metadata: desflurane is the only maintenance hypnotic.
  # The last two also had a remifentanil infusion.
  cases: [1180, 2036, 2903, 3054, 3388, 4152, 4238, 4262, 4327, 6067, 183, 300]
