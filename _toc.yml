format: jb-book
root: chapters/welcome
parts:
  - caption: Start here
    chapters:
      - file: chapters/quick_start
  - caption: Borrowing strength
    numbered: true
    chapters:
      - file: chapters/shrinkage
      - file: chapters/weights
      - file: chapters/fay_herriot
      - file: chapters/hierarchical_bayes
  - caption: Skewed outcomes
    numbered: true
    chapters:
      - file: chapters/log_model
      - file: chapters/dual_power
      - file: chapters/original_scale
      - file: chapters/sfie
      - file: chapters/explore
  - caption: Proportions
    numbered: true
    chapters:
      - file: chapters/arcsine
      - file: chapters/covid
      - file: chapters/counts
  - caption: Any transformation
    numbered: true
    chapters:
      - file: chapters/any_transformation
      - file: chapters/link_model
  - caption: Real surveys
    numbered: true
    chapters:
      - file: chapters/real_population
      - file: chapters/own_data
      - file: chapters/choosing
      - file: chapters/outliers
  - caption: Space and time
    numbered: true
    chapters:
      - file: chapters/spatial
      - file: chapters/time
  - caption: Unit-level models
    numbered: true
    chapters:
      - file: chapters/nested_error
      - file: chapters/lognormal_units
      - file: chapters/swiss
  - caption: Poverty maps
    numbered: true
    chapters:
      - file: chapters/unit_design
      - file: chapters/indicators
      - file: chapters/lucas
  - caption: Decisions
    numbered: true
    chapters:
      - file: chapters/ranks
      - file: chapters/which_method
  - caption: The papers, checked
    chapters:
      - file: chapters/claims
      - file: chapters/replications/sugasawa2015
      - file: chapters/replications/sugasawa2017
      - file: chapters/replications/hirose2023
      - file: chapters/replications/priam2023
      - file: chapters/replications/berg2014
      - file: chapters/corrections
  - caption: The manual
    chapters:
      - file: docs/tasks
      - file: docs/inputs
      - file: docs/options
      - file: docs/counts
      - file: docs/spatial
      - file: docs/time
      - file: docs/outliers
      - file: docs/survey
      - file: docs/direct
      - file: docs/units
      - file: docs/checking
      - file: docs/draws
      - file: docs/files
      - file: docs/command
      - file: docs/field_trials
      - file: docs/performance
      - file: docs/from_r
      - file: docs/api
  - caption: Look it up
    chapters:
      - file: chapters/notation
      - file: docs/glossary
      - file: docs/data
      - file: chapters/bibliography
  - caption: For lecturers
    chapters:
      - file: docs/teaching
      - file: docs/lecturers
  - caption: For maintainers
    chapters:
      - file: docs/architecture
      - file: docs/building
