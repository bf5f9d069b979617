"""A quantity given the stress, and integrating, binning and bracketing over a stress.

Parts and systems both stand on this folder. A part is the case with one component.
"""
