"""A batch: many instances, each solved once on an actor."""
