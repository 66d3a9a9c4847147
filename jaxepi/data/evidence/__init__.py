"""What a column means: the one place that weighs the evidence, and decides or asks.

The evidence is a column's header, its values, its neighbours and the other regions. A decision
leaves a note. A doubt raises `Question`, with the options for each answer.
"""
