"""The log of evaluations: a CSV file that only grows, and that people open in spreadsheets.

docs/logs.md describes the format.
"""
