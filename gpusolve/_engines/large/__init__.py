"""The engine for large dense problems. docs/how-it-works.md tells it on one page.

prepared     leaves fixed facilities aside, and orders both sides so that every prefix is a sample
tables       rounds the matrices to 16 bits, or describes a formula to the kernels
bisection    splits locations or facilities into similar halves, for samples and for groups
subproblems  anneals disjoint groups of locations, on one level
delayed      anneals with one field, which it updates for many swaps at a time
starts       makes the starts of the coarsest level, and carries the best to the next
guesses      makes cheap rivals to those starts
plan         lists the stages of a pass, for a given amount of work
passes       runs those stages, and reports their answers
"""
