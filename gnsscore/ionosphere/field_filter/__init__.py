"""The Kalman filter of field and biases that ``kriging-subset`` and the grid methods share."""
