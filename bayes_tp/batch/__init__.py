"""Run many independent jobs, here or on a cluster, and keep what finishes. Knows no model."""
