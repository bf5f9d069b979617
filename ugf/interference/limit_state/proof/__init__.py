"""Proved brackets on a stress and a strength that are formulas of several variables.

Start at `refinement`. It has `separation` find the parts of stress − strength in which no variable repeats.
`rounded` composes each such part as two UGFs, rounded down and up. `boxes` subdivides the ranges of those
parts and of the variables that repeat, and `enclosure` bounds the formula on each box.
"""
