# Read by Zensical.
site_name: bayes_tp
site_description: Bayesian estimates of interest-rate term premia, with honest uncertainty
docs_dir: build/docs  # scripts/build_site.py fills it from docs and notebooks
use_directory_urls: false  # so that the built pages open straight from disk

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [assets/manual.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorials:
      - getting-started.md
      - morning.md
      - today.md
      - The course:
          - notebooks/01_what_is_a_term_premium.md
          - notebooks/02_the_kalman_filter.md
          - notebooks/03_why_integrate_the_states_out.md
          - notebooks/04_regimes.md
          - notebooks/05_priors_and_boundaries.md
          - notebooks/06_comparing_models.md
          - notebooks/07_no_arbitrage_models.md
          - notebooks/08_your_own_family.md
          - notebooks/09_the_five_papers.md
          - notebooks/10_why_premia_disagree.md
          - notebooks/11_the_lower_bound.md
          - notebooks/12_pooling_countries.md
  - How-to guides:
      - choosing-a-model.md
      - reading-files.md
      - conventions.md
      - screening.md
      - downloads.md
      - fits.md
      - priors.md
      - when-sampling-fails.md
      - comparison.md
      - hypothesis-tests.md
      - averaging.md
      - paths.md
      - scenarios.md
      - macro.md
      - expected-rates.md
      - command-line.md
      - many-fits.md
      - pymc.md
      - own-family.md
  - Models:
      - notation.md
      - Ensemble: ensemble.md
      - GaussianAffine: gaussian-affine.md
      - ShadowRate: shadow-rate.md
      - Breakeven: breakeven.md
      - ForwardPremium: forward-premium.md
      - ForwardPanel: forward-panel.md
      - TimeVaryingRegression: time-varying-regression.md
      - CIR: cir.md
      - TwoCountry: two-country.md
      - RealNominal: real-nominal.md
  - Reference:
      - alternatives.md
      - replication.md
      - calibration.md
      - benchmarks.md
      - api/models.md
      - api/fits.md
      - api/data.md
      - api/analysis.md
      - api/toolkit.md
      - saved-format.md
      - architecture.md
      - contributing.md
