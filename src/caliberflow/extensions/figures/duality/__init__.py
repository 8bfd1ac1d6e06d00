"""Fig. X4: response against covariance."""
