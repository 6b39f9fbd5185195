"""The whole loop on one machine, with simulated volunteers and experts."""
