"""The nested error model with weights, clusters and unequal variances, for any indicator."""
