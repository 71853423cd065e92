from relay_agents.environments import merged


def test_changed_arguments_keep_the_rest_of_a_channel_of_their_kind():
    model, trace = {"channel": {"fading": "rayleigh"}}, {"channel": {"trace": "a.csv", "unit": "linear"}}
    assert merged(model, {"channel": {"step_m": 1}}) == {"channel": {"fading": "rayleigh", "step_m": 1}}
    assert merged(trace, {"channel": {"trace": "b.csv"}}) == {"channel": {"trace": "b.csv", "unit": "linear"}}
    assert (merged(model, trace), merged(trace, model)) == (trace, model)
