"""The long simulations behind the tables in docs/. Run one with, for example, python -m tests.studies.coverage"""
