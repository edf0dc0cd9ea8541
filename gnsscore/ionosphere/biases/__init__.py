"""One bias per signal for every satellite and receiver, whichever estimator ran."""
