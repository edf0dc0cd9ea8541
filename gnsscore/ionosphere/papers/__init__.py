"""The estimators of Wen et al. and of Wen 2010, around one Kalman filter."""
