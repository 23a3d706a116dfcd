format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/model
      - file: book/algorithms
      - file: book/fast-engine
      - file: book/reading
  - caption: Results
    chapters:
      - file: notebooks/claims
      - file: notebooks/search_walkthrough
      - file: notebooks/siso_bounds
      - file: notebooks/scenario
      - file: notebooks/mu_miso_gains
      - file: notebooks/csi_error
      - file: notebooks/convergence
      - file: notebooks/runtime
      - file: notebooks/pruning_heatmaps
  - caption: Beyond the paper
    chapters:
      - file: notebooks/fast_solver
      - file: notebooks/architectures
      - file: notebooks/sum_rate
      - file: notebooks/mu_mimo
  - caption: Your own work
    chapters:
      - file: book/rerun
      - file: notebooks/your_channels
      - file: book/channel-files
      - file: notebooks/own_method
      - file: book/cluster
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/store
      - file: book/performance
      - file: book/development
      - file: book/bibliography
