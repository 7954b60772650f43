"""The former name of `Basis`."""

from spsa_tuner.methods.parts.basis import Basis

Frame = Basis
