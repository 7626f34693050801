# For `make mutate`.
unleash:
  workers: 1
  # A mutant may take this many times as long as the unchanged tests, so that a busy machine does not time it out.
  timeout-coefficient: 100
mutants:
  invert-logical: {enabled: true}
  invert-assignments: {enabled: true}
  remove-self-assignments: {enabled: true}
  # `<` for `<=` on a measured value nearly always changes nothing. MUTATE_FLAGS=--conditionals-boundary adds it.
  conditionals-boundary: {enabled: false}
