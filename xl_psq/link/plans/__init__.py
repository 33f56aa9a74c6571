"""Subscribers on plans: the chance of a speed at a random moment, and that question asked backwards.

A plan is the most that one subscriber can get. All rates are in Mbit/s. docs/plans.md derives the model.
"""
