"""From float ambiguities and their covariance, in cycles, to integers that can be trusted."""
