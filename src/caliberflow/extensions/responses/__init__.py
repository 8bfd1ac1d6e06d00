"""The functions that evaluate a formula at other conditions: responses, roots and extremes.

`evaluation.py` is the way in. docs/method.md has the method.
"""
