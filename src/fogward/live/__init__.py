"""The running system: gateways, workers and the controller."""
