"""Whatever is packed into a message comes out the same."""

from dataclasses import fields

import numpy as np
import pytest

import spsa_tuner
from spsa_tuner import Measurement, Parameter, Status
from spsa_tuner.methods import METHODS
from spsa_tuner.service.messages.settings import (
    pack_changes,
    pack_settings,
    unpack_changes,
    unpack_settings,
)
from spsa_tuner.service.messages.values import pack_observation, unpack_observation
from spsa_tuner.space.changes import read_changes
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.settings import read_settings
from spsa_tuner.study.status import Progress
from spsa_tuner.v1 import reports_pb2, settings_pb2, tuner_pb2, values_pb2

UNUSUAL = {
    **dict.fromkeys(["A", "alpha", "gamma", "smoothing", "cut_step", "block_step"], 0.25),
    **dict.fromkeys(["block_loss", "w", "W", "eta", "c_tilde_ratio", "c", "r_end"], 0.5),
    **dict.fromkeys(["average_gradients", "average_from", "iterations", "game_pairs"], 3),
    **dict.fromkeys(["a", "b", "c_end"], (0.1, 0.2)),
    "hessian_feedback": True,
    "subtract_level": False,
    "perturbation": {"kind": "segmented-uniform", "low": 0.4, "high": 1.2},
}


@pytest.mark.parametrize("kind", METHODS)
def test_every_setting_crosses_the_wire(kind):
    method = {field: UNUSUAL.get(field, kind) for field in METHODS[kind].model_fields}
    x0 = {"n": Parameter(2, 1, 9, 3, True, True, 4, 5), "r": 0.0}
    constraints = [
        spsa_tuner.LinearConstraint([0, 1], upper=1),
        spsa_tuner.Ball(0, 9),
        spsa_tuner.Simplex(2),
        spsa_tuner.MeasuredConstraint("load", upper=0),
    ]
    sent = read_settings(x0, {"method": method, "constraints": constraints, "crn": True, "seed": 0})
    assert list(sent.differences(unpack_settings(pack_settings(sent)))) == []


def test_grids_angles_and_stopping_rules_cross_the_wire():
    x0 = {
        "valve": Parameter(0.5, 0, 1, step=0.05),
        "resistor": Parameter(4.7, values=[1, 2.2, 4.7]),
        "phase": Parameter(170, -180, 180, periodic=True),
    }
    sent = read_settings(x0, {"target": 0.0, "tolerance": 0.01})
    got = unpack_settings(pack_settings(sent))
    assert list(sent.differences(got)) == []
    assert (got.target, got.parameters.row(1).values) == (0.0, (1, 2.2, 4.7))


def test_a_change_keeps_apart_what_is_zero_what_is_unset_and_what_is_left_alone():
    sent = read_changes(
        {"a": {"lower": 0, "upper": None, "log": False}, "b": Parameter(1, values=[1, 2]), "c": {}}
    )
    assert unpack_changes(pack_changes(sent)) == sent


def test_an_observation_keeps_its_zeros_and_its_gaps():
    for rest in [(0.0, 0.0, {"m": 0.0}, {"e": 1.0}), (None, None, {}, {}, None, 0, 0.0)]:
        sent = Observation(np.array([0.0, np.nan]), *rest)
        got = unpack_observation(pack_observation(sent))
        assert got[1:] == sent[1:] and np.array_equal(got.x, sent.x, equal_nan=True)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Answer, tuner_pb2.Answer),
        (Hold, reports_pb2.Hold),
        (Measurement, reports_pb2.Measurement),
        (Observation, values_pb2.Observation),
        (Parameter, settings_pb2.Parameter),
        (Parameter, settings_pb2.ParameterChange),
        (Prediction, reports_pb2.Prediction),
        (Progress, reports_pb2.Progress),
        (Status, reports_pb2.Status),
    ],
)
def test_the_protocol_has_every_field(kind, message):
    ours = getattr(kind, "_fields", None) or [field.name for field in fields(kind)]
    theirs = {key for field in message.DESCRIPTOR.fields for key in (field.name, field.json_name)}
    assert set(ours) - theirs == (set(Progress._fields) if kind is Status else set())
