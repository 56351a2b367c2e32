"""Spiking neurons in 76 regions of a brain, coupled with the delays of their fibres.

The connectome is that of The Virtual Brain (Sanz Leon and others, Frontiers in Neuroinformatics 7,
10), and comes with its package of data: pip install tvb-data.
"""

import zipfile
from importlib.resources import files

import numpy as np

import circumulant as cc


def connectome():
    """Weights whose rows sum to 1 at most, lengths in mm, and the regions' names."""
    with zipfile.ZipFile(files("tvb_data") / "connectivity" / "connectivity_76.zip") as archive:
        weights, lengths = (
            np.loadtxt(archive.open(f"{x}.txt")) for x in ("weights", "tract_lengths")
        )
        names = [line.split()[0] for line in archive.read("centres.txt").decode().splitlines()]
    return weights / weights.sum(axis=1).max(), lengths, names


def brain(weights, lengths, names):
    """Each region has two stable states. One in four starts in the active one."""
    rates = np.where(np.arange(len(names)) % 4, 0.08, 1.0)
    neurons = {
        "voltage": "V^2 + eta + J*r + G*incoming(r)",
        "lorentzian": {"eta": "Delta"},
        "initial": {"rate": "r0", "voltage": "-Delta/(2*pi*r0)"},
    }
    network = {"weights": weights, "delays": lengths, "delay_scale": "1/speed", "labels": names}
    return cc.load_model(
        {
            "parameters": {"eta": -4.5, "Delta": 1, "J": 15, "G": 5, "speed": 10},
            "network": network | {"parameters": {"r0": rates}},
            "populations": {"e": neurons},
        }
    )


if __name__ == "__main__":
    run = cc.solve(brain(*connectome()), t_end=60, accuracy=1e-6, record="r")
    active = run.variables["r"] > 0.5
    print(f"{active[0].sum()} regions are active at first, and {active[-1].sum()} at the end")
    cc.plot(run, "connectome.png", show="r")
