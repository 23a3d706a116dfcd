# Figures 4 and 5 with other readings beside ours:
#   bdris study examples/other_reading.yaml mu_miso_gains csi_error
methods_file: other_reading.py
system: 4x4
csi_error: 0
realizations: 50
output_dir: output/other-reading
