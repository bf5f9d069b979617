"""Networks, whose performance is their maximum flow."""
