title: Tree search for BD‑RIS
author: the bdris developers
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [.venv, .*_cache, _build, "**.ipynb_checkpoints", output, notebooks/output, tests, README.md]

execute:
  execute_notebooks: force  # a cache would not notice a change in the library. With off, the stored outputs are shown
  run_in_temp: false
  timeout: -1
  stderr_output: warn  # and any warning fails the build

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath, substitution]

bibtex_bibfiles: [book/references.bib]

sphinx:
  local_extensions:
    companion: book/_ext
  config:
    # Jupyter Book's own list, without Thebe, which needs the network.
    extensions:
      - companion
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx-mathjax-offline  # the default takes MathJax from the network
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_css_files: [book.css]
    html_show_search_summary: false  # summaries need a web server
    html_static_path: [book/_static]
    html_context:
      default_mode: auto
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: []  # or there are two search bars
      show_toc_level: 2
      use_download_button: true
    language: en
    myst_heading_anchors: 3
    suppress_warnings: [myst.xref_ambiguous]  # a figure is named after its page, and "#name" then means the figure
    napoleon_attr_annotations: false  # the type of an array would fill a line
    napoleon_use_ivar: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nitpick_ignore_regex: [["py:.*", '(Value|Runtime)Error|(numpy|pandas)\..*']]  # their manuals would need the network
