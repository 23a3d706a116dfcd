# A study of your own. For example:
#   bdris study examples/study.yaml mu_miso_gains csi_error convergence runtime sum_rate
geometry:  # in metres; a field that is left out stays the paper's
  surface: [30, 10]
  user_centre: [50, 0]
  user_radius: 5
  direct_exponent: 3.8
  ris_ue_exponent: 2.4
  bs_ris_exponent: 2.2
rician: 3  # the K-factor of the surface links, linear
shared_draws: true  # the same users and fading at every N
system: 8x2  # 8 antennas, 2 users
elements: [8, 16, 32]
fixed_elements: 32  # for the figures that hold N fixed
sensitivity_elements: 32
bits: 3
power_dbm: [0, 10, 20, 30]
fixed_power_dbm: 20
methods_file: examples/my_methods.py
leave_out: [Pymanopt]
realizations: 100
figure_style: ieee
looks:
  Proposed: {color: crimson, marker: o}
output_dir: output/study
