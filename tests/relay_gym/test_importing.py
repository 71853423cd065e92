import sys

import pytest

from relay_gym.importing import import_object


@pytest.mark.parametrize(
    ("spec", "ending"),
    [
        ("json:loadds", r"did you mean 'loads'\?"),
        ("json:JSONDecoder.decod", r"did you mean 'decode'\?"),
        ("json:train", "has no attribute 'train'"),
    ],
)
def test_a_misspelt_name_gets_the_nearest_one_if_any_is_near(spec, ending, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(ValueError, match=f"^cannot load {spec}: .*{ending}$"):
        import_object(spec)
