"""Dagster's jobs, resources and triggers, with the locks and retention that unattended runs need."""
