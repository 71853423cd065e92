"""Models of Stable-Baselines3 and sb3-contrib. These modules import torch, so they load on first use."""
