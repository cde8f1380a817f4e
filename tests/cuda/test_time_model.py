from benchmarks.time_model import SIMULATED


def test_the_model_is_within_a_factor_of_two_of_the_simulator():
    for name, each in SIMULATED.items():
        assert 0.5 < max(each.work.cycles.values()) / each.cycles < 2, name
