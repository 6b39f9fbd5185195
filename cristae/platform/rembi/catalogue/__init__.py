"""Where REMBI records meet the datasets that they describe."""
