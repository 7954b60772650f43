from spsa_tuner import Parameter, Tuner


def test_a_method_s_warning_gets_the_names_of_the_parameters(recording):
    opt = Tuner({"held": Parameter(1, 1, 1), "{1}": 0.0}, method="recorder")
    assert opt.status().warnings == ('"{1}" is the first that is free.',)
