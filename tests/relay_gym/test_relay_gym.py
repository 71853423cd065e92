from support import run_python

ID = "relay_gym:RelayPower-v0"


def test_importing_and_stepping_load_neither_torch_nor_matplotlib():
    code = f"import sys, gymnasium; e = gymnasium.make('{ID}'); e.reset(); e.step(e.action_space.sample());"
    assert run_python(code + "print({'torch', 'matplotlib'} & set(sys.modules))") == "set()"
