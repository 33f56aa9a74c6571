"""Measuring Linux's own TCP on an emulated link, and holding the model against it."""
